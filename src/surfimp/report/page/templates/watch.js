// The interval after each update, against the distance walked by then.
function narrowingPlot(parent, { axis, looks }) {
  // The first intervals span the whole stated range. They are cut off, so that the later ones can be read.
  const last = looks.at(-1), top = Math.min(1.2 * Math.max(...looks.map((look) => look.high)), 2.5 * last.high);
  const bottom = Math.min(0, last.low), within = (value) => Math.max(bottom, Math.min(top, value));
  const farthest = Math.max(...looks.map((look) => look.km));
  const plot = axes(parent, 620, 220, [0, farthest / 0.98], [bottom, top], "distance walked, km", axis);
  const edge = (end) => looks.map((look) => [look.km, within(look[end])]);
  plot.line([...edge("low"), ...edge("high").reverse()], { fill: COLOURS[0], opacity: 0.15 }, "polygon");
  for (const look of looks) {
    const colour = look.enough ? COLOURS[2] : COLOURS[0];
    plot.line([[look.km, within(look.low)], [look.km, within(look.high)]], { stroke: colour, opacity: 0.6 });
    if (look.value !== null && look.value <= top) svg(plot.root, "circle", { cx: plot.x(look.km), cy: plot.y(look.value), r: 2.5, fill: colour });
  }
  const legend = html(parent, "div", { class: "legend" });
  html(legend, "span", { style: `color: ${COLOURS[0]}` }, "● the value and its 95 % interval, at each update");
  html(legend, "span", { style: `color: ${COLOURS[2]}` }, "● enough");
}

document.getElementById("stopped").hidden = !DATA.stopped && Date.now() / 1000 < DATA.writtenS + DATA.staleS;
for (const plotted of DATA.plotted) {
  const section = html(document.getElementById("plots"), "section");
  html(section, "h2", {}, plotted.name);
  if (plotted.looks.length) narrowingPlot(html(html(section, "div", { class: "plots" }), "div", { class: "narrowing" }), plotted);
  if (PATHS.has(plotted.name)) drawPath(section, PATHS.get(plotted.name));
}
