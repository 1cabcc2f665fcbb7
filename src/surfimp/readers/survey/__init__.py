"""All of a campaign's rows together: their paths, stations and fates."""
