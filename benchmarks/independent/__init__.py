"""The posterior of one path, written from docs/physics.md and docs/inference.md. It imports nothing of surfimp."""
