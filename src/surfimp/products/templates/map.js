function drawMap(map) {
  const part = (name) => document.getElementById(`map-${name}`), root = document.getElementById("map");
  const width = Math.ceil(map.columns / map.step), height = Math.ceil(map.rows / map.step);
  const image = svg(root, "image", { width: width * map.step, height: height * map.step }), lines = svg(root, "g");
  const byName = new Map(DATA.paths.map((path) => [path.name, path]));
  let view, bands, layer, grabbed = null, dragged = false;

  const text = (band, value) => {
    const decimals = Math.max(0, 2 - Math.floor(Math.log10(band.high - band.low)));
    return value.toFixed(Math.min(decimals, 12));
  };

  function paint(canvas, levels, colours) {
    const context = canvas.getContext("2d"), pixels = context.createImageData(canvas.width, canvas.height);
    levels.forEach((level, index) => level && pixels.data.set([...colours[level - 1], 255], 4 * index));
    context.putImageData(pixels, 0, 0);
    return canvas;
  }

  function showLayer() {
    layer = map.layers[part("layer").selectedIndex];
    bands = layer.bands.map((band) => Uint8Array.from(atob(band.bytes), (letter) => letter.charCodeAt(0)));
    const shown = Number(part("error").checked), band = layer.bands[shown], colours = map.colours[shown];
    image.setAttribute("href", paint(Object.assign(document.createElement("canvas"), { width, height }), bands[shown], colours).toDataURL());
    paint(part("key"), colours.map((_, index) => index + 1), colours);
    part("low").textContent = text(band, band.low);
    part("high").textContent = `${text(band, band.high)} ${layer.unit}${DATA.simulated ? " (simulated)" : ""}`;
  }

  function look(box) {
    view = box;
    root.setAttribute("viewBox", box.join(" "));
    const pixelsPerMetre = root.getScreenCTM().a / map.cellM, metres = roundStep(70 / pixelsPerMetre);
    part("scale").style.width = `${metres * pixelsPerMetre}px`;
    part("scale").textContent = metres >= 1000 ? `${metres / 1000} km` : `${metres} m`;
  }

  const place = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(root.getScreenCTM().inverse());
  const zoom = (factor, about = { x: view[0] + view[2] / 2, y: view[1] + view[3] / 2 }) =>
    look([about.x + (view[0] - about.x) * factor, about.y + (view[1] - about.y) * factor, view[2] * factor, view[3] * factor]);

  function readOut({ x, y }) {
    const index = Math.floor(y / map.step) * width + Math.floor(x / map.step);
    const inside = x >= 0 && x < map.columns && bands[0][index];
    const [value, error] = layer.bands.map((band, which) => band.low + ((band.high - band.low) * (bands[which][index] - 1)) / 254);
    part("value").textContent = inside ? `${text(layer.bands[0], value)} ± ${error.toPrecision(2)} ${layer.unit}` : "no data";
  }

  for (const points of map.coasts) svg(root, "polyline", { class: "line", points: points.join(" ") });
  map.stations.forEach((points, flagged) =>
    svg(lines, "path", { class: `stations${flagged ? " flagged" : ""}`, d: points.map((point) => `M${point}h0`).join("") }));

  for (const [name, points] of map.lines) {
    const group = svg(lines, "g", { class: points.length > 1 ? "path" : "path point", "data-path": name });
    const shape = [points[0], ...points].join(" ");
    svg(group, "polyline", { class: "line", points: shape, opacity: Math.min(0.8, 0.08 + 30 / map.lines.length) });
    svg(svg(group, "polyline", { class: "target", points: shape }), "title", {}, name);
    group.addEventListener("click", () => {
      if (dragged) return;
      lines.querySelector(".chosen")?.classList.remove("chosen");
      group.classList.add("chosen");
      part("fit").replaceChildren();
      html(part("fit"), "h3", {}, name);
      drawPath(part("fit"), byName.get(name));
    });
  }

  map.layers.forEach((each) => html(part("layer"), "option", {}, each.title));
  part("layer").onchange = part("error").onchange = showLayer;
  part("paths").onchange = () => (lines.style.display = part("paths").checked ? "" : "none");
  part("in").onclick = () => zoom(1 / 1.5);
  part("out").onclick = () => zoom(1.5);
  part("reset").onclick = () => look([0, 0, map.columns, map.rows]);
  root.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.2 : 1 / 1.2, place(event));
  }, { passive: false });
  root.onpointerdown = (event) => {
    [grabbed, dragged] = [{ at: place(event), x: event.clientX, y: event.clientY }, false];
  };
  root.onpointermove = (event) => {
    const here = place(event);
    if (!event.buttons || !grabbed) return readOut(here);
    dragged ||= Math.hypot(event.clientX - grabbed.x, event.clientY - grabbed.y) > 4;
    if (dragged) look([view[0] + grabbed.at.x - here.x, view[1] + grabbed.at.y - here.y, view[2], view[3]]);
  };
  window.addEventListener("resize", () => look(view));
  showLayer();
  part("reset").onclick();
}

if (DATA.map) drawMap(DATA.map);
