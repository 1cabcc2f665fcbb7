function drawMap(map) {
  const part = (name) => document.getElementById(`map-${name}`), root = document.getElementById("map");
  const width = Math.ceil(map.columns / map.step), height = Math.ceil(map.rows / map.step);
  const size = { width: width * map.step, height: height * map.step }, image = svg(root, "image", size);
  const stripe = Math.max(map.columns, map.rows) / 80;
  const pattern = svg(root, "pattern", { id: "stripes", width: stripe, height: stripe, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" });
  svg(pattern, "rect", { width: stripe, height: stripe, fill: "#fff" });
  svg(pattern, "rect", { width: stripe / 6, height: stripe, fill: "#555b63" });
  const mask = svg(svg(root, "mask", { id: "no-limit" }), "image", size);
  svg(root, "rect", { ...size, fill: "url(#stripes)", mask: "url(#no-limit)" });
  const lines = svg(root, "g"), unpacked = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  let view, bands, hatched, layer, grabbed = null, dragged = false;

  const text = (band, value) => {
    const decimals = Math.max(0, 2 - Math.floor(Math.log10(band.high - band.low)));
    return value.toFixed(Math.min(decimals, 12));
  };

  function painted(width, height, levels, colours) {
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const context = canvas.getContext("2d"), pixels = context.createImageData(canvas.width, canvas.height);
    levels.forEach((level, index) => level && pixels.data.set([...colours[level - 1], 255], 4 * index));
    context.putImageData(pixels, 0, 0);
    return canvas.toDataURL();
  }

  function drawKey(band, colours) {
    const key = part("key"), left = 25, span = 270;
    key.replaceChildren();
    const href = painted(colours.length, 1, colours.map((_, index) => index + 1), colours);
    svg(key, "image", { x: left, width: span, height: 12, preserveAspectRatio: "none", href });
    for (const mark of ticks(band.low, band.high, 6)) {
      const x = left + (span * (mark - band.low)) / (band.high - band.low);
      svg(key, "line", { x1: x, x2: x, y1: 9, y2: 17, stroke: "#1b1f24" });
      svg(key, "text", { x, y: 29, "text-anchor": "middle" }, mark);
    }
  }

  function showLayer() {
    layer = map.layers[part("layer").selectedIndex];
    [bands, hatched] = [layer.bands.map((band) => unpacked(band.bytes)), unpacked(layer.hatched)];
    const shown = Number(part("error").checked), colours = map.colours[shown];
    image.setAttribute("href", painted(width, height, bands[shown], colours));
    mask.setAttribute("href", painted(width, height, hatched, [[255, 255, 255]]));
    drawKey(layer.bands[shown], colours);
    part("unit").textContent = `${layer.unit}${DATA.simulated ? " (simulated)" : ""}`;
    part("hatched").hidden = !layer.hatched;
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
    part("value").textContent = inside && hatched[index] ? "no limit" : inside ? `${text(layer.bands[0], value)} ± ${error.toPrecision(2)} ${layer.unit}` : "no data";
  }

  for (const points of map.coasts) svg(root, "polyline", { class: "line", points: points.join(" ") });
  for (const [kind, points] of [["halo", map.stations[0]], ["", map.stations[0]], ["flagged", map.stations[1]]]) {
    svg(lines, "path", { class: `stations ${kind}`, d: points.map((point) => `M${point}h0`).join("") });
  }

  for (const [name, points] of map.lines) {
    const group = svg(lines, "g", { class: points.length > 1 ? "path" : "path point", "data-path": name });
    const shape = [points[0], ...points].join(" ");
    // A dark line on a pale one shows on any colour.
    for (const kind of ["halo", "line"]) svg(group, "polyline", { class: kind, points: shape, opacity: Math.min(0.85, 0.08 + 30 / map.lines.length) });
    svg(svg(group, "polyline", { class: "target", points: shape }), "title", {}, name);
    group.addEventListener("click", () => {
      if (dragged) return;
      lines.querySelector(".chosen")?.classList.remove("chosen");
      group.classList.add("chosen");
      showPath(part("fit"), name);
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
