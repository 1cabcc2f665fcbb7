function table(parent, header, rows, statusColumn) {
  if (!rows) return;
  const node = html(html(parent, "div", { class: "scroll" }), "table"), head = html(node, "tr");
  header.forEach((title) => html(head, "th", {}, title));
  for (const row of rows) {
    const line = html(node, "tr");
    row.forEach((text, index) => {
      const attributes = index === statusColumn ? { class: `status ${text}` } : {};
      if (index === row.length - 1) attributes.colspan = header.length - index;
      // In a wide table each interval goes under its value.
      const [value, interval] = header.length > 6 && row.length === header.length ? text.split(/ (?=\()/) : [text];
      const cell = html(line, "td", attributes, value);
      if (interval) html(cell, "small", {}, interval);
    });
  }
}

function drawPath(parent, path) {
  const labels = [...new Set([...(path.impedance || []).map((row) => row[0]), ...(path.profiles || []).map((each) => each.label)])];
  const colourOf = (label) => COLOURS[labels.indexOf(label) % COLOURS.length];
  if (path.notes.length) html(parent, "p", { class: "quiet" }, path.notes.join(" "));
  const plots = html(parent, "div", { class: "plots" });
  if (path.profiles) (path.ascent ? ascentPlots : profilePlots)(html(plots, "div"), path, colourOf);
  const chart = path.profiles?.[0].chart;
  if (labels.length) {
    if (path.impedance) impedancePlot(html(plots, "div", { class: "plane" }), path.deltas || [], colourOf);
    const legend = html(parent, "div", { class: "legend" });
    labels.forEach((label) => html(legend, "span", { style: `color: ${colourOf(label)}` }, `━ ${label}`));
    if (path.profiles) html(legend, "span", {}, "× set aside");
    if (chart) html(legend, "span", {}, "╌ inverse distance");
    if (chart) html(legend, "span", { style: `color: ${DARK_GREY}` }, `─ uniform ground, in mS/m, with ε = ${DATA.families[chart.family].permittivity}`);
    if (path.along) html(legend, "span", { style: `color: ${ALONG}` }, "━ the ground along the path, with its 95 % band");
    if (path.deltas) html(legend, "span", {}, "resolved δ from: ● layers  ○ profile  ■ sounding");
  }
  table(parent, ["parameter", "value (95 % interval)", "status", "why"], path.layers, 2);
  table(parent, ["from, km", "to, km", "parameter", "value (95 % interval)", "status"], path.sections, 4);
  table(parent, DATA.impedanceHeader, path.impedance, 2);
}

const PATHS = new Map(DATA.paths.map((path) => [path.name, path]));

function showPath(parent, name, title = name) {
  parent.replaceChildren();
  html(parent, "h3", {}, title);
  if (PATHS.has(name)) drawPath(parent, PATHS.get(name));
  else html(parent, "p", { class: "quiet" }, "There are too many stations to draw each here. In Python, result.plot(name) draws any.");
}
