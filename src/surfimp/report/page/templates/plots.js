const DATA = JSON.parse(document.getElementById("data").textContent);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const GRID = "#e6e8eb", DARK_GREY = "#6b717a", ALONG = "#00664a";

// Text only ever enters the page through textContent, so a name cannot become markup.
function fill(node, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes || {})) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  parent.appendChild(node);
  return node;
}
const html = (parent, tag, attributes, text) => fill(document.createElement(tag), parent, attributes, text);
const svg = (parent, tag, attributes, text) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), parent, attributes, text);

function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= rough);
}

function ticks(low, high, count) {
  const step = roundStep((high - low) / count), marks = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) marks.push(Number((index * step).toPrecision(8)));
  return marks;
}

// Marks at 1, 2 and 5 in each decade, or at 1 alone if there is room for only about `count`.
function logTicks(low, high, count) {
  const decades = Math.log10(high / low), marks = [];
  if (decades < 0.7) return ticks(low, high, count);
  const stride = Math.ceil(decades / count), factors = 2.4 * decades > count ? [1] : [1, 2, 5];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += stride) {
    marks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return marks.filter((mark) => mark >= low && mark <= high);
}

// A range is its two ends. This one makes its axis logarithmic.
const logarithmic = (range) => Object.assign([...range], { log: true });
const marksOf = (range, count) => (range.log ? logTicks : ticks)(...range, count);

function scale(range, from, to) {
  const place = range.log ? Math.log : Number, [low, high] = range.map((end) => place(end));
  return (value) => from + ((place(value) - low) / (high - low)) * (to - from);
}

function padded(values) {
  const low = Math.min(...values), high = Math.max(...values), margin = (high - low) * 0.05 || 1;
  return [low - margin, high + margin];
}

// Axes with a grid. Returns the drawing, and the maps from data to its coordinates.
function axes(parent, width, height, xRange, yRange, xLabel, yLabel) {
  const root = svg(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": yLabel });
  // A logarithmic distance has a chart's labels at its right.
  const left = 56, right = width - (xRange.log ? 40 : 10), top = 8, bottom = height - (xLabel ? 34 : 6);
  const x = scale(xRange, left, right), y = scale(yRange, bottom, top);
  for (const mark of marksOf(xRange, width / 70)) {
    svg(root, "line", { x1: x(mark), x2: x(mark), y1: top, y2: bottom, stroke: GRID });
    if (xLabel) svg(root, "text", { x: x(mark), y: bottom + 14, "text-anchor": "middle" }, mark);
  }
  for (const mark of marksOf(yRange, height / 32)) {
    svg(root, "line", { x1: left, x2: right, y1: y(mark), y2: y(mark), stroke: mark ? GRID : "#8a8f98" });
    svg(root, "text", { x: left - 5, y: y(mark) + 4, "text-anchor": "end" }, mark);
  }
  svg(root, "text", { x: (left + right) / 2, y: height - 3, "text-anchor": "middle" }, xLabel);
  svg(root, "text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
  if (DATA.simulated && height > 200) svg(root, "text", { x: right - 3, y: top + 11, "text-anchor": "end", fill: "#b3261e" }, "simulated");
  const line = (points, attributes, tag = "polyline") =>
    svg(root, tag, { points: points.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" "), fill: "none", ...attributes });
  return { root, x, y, line };
}

function dots(plot, profile, xs, ys, colour) {
  const aside = new Set(profile.aside);
  xs.forEach((value, index) => {
    const x = plot.x(value), y = plot.y(ys[index]);
    if (aside.has(index)) svg(plot.root, "path", { d: `M${x - 3},${y - 3}l6,6m0,-6l-6,6`, stroke: colour, "stroke-width": 1.5 });
    else svg(plot.root, "circle", { cx: x, cy: y, r: 2, fill: colour, opacity: 0.75 });
  });
}

const modelled = (profile) => profile.field.map((value, index) => value - profile.residual[index]);
const clipped = (values, reach) => values.map((value) => Math.max(-reach, Math.min(reach, value)));

function residualReach(profiles) {
  const kept = profiles.flatMap((profile) => profile.residual.filter((_, index) => !profile.aside.includes(index)));
  return 1.3 * Math.max(0.3, ...kept.map(Math.abs));
}

// A walk's curve has points that are evenly spaced in the square root of distance. A flight's joins its readings.
function curveOf(profile) {
  if (!profile.curve) return modelled(profile).map((value, index) => [profile.m[index] / 1000, value]);
  const [first, last] = profile.span.map(Math.sqrt), steps = profile.curve.length - 1;
  return profile.curve.map((value, index) => [(first + ((last - first) * index) / steps) ** 2 / 1000, value]);
}

// One profile in its file's unit, over the inverse-distance line and the curves of round conductivities.
function chartPlot(parent, profile, range, colour) {
  const { unit: [symbol, zero, linear], at1km, family } = profile.chart, { km: [first, last], curves } = DATA.families[family];
  const inUnit = (level) => (linear ? 10 ** ((level - zero) / 20) : level - zero);
  const shown = (points) => points.map(([km, level]) => [km, inUnit(level)]);
  const below = (losses) => losses.map((loss, index) => {
    const km = first * (last / first) ** (index / (losses.length - 1));
    return [km, at1km - 20 * Math.log10(km) + loss];
  });
  const line = below([0, 0]), grounds = curves.map(([label, losses]) => [label, below(losses)]);
  const levels = padded([...profile.field, ...[...line, ...grounds.flatMap((ground) => ground[1])].map((point) => point[1])]).map(inUnit);
  const plot = axes(parent, 620, 400, range, linear ? logarithmic(levels) : levels, "distance, km", `field at ${profile.label}, ${symbol}`);
  for (const [label, points] of grounds) {
    const [km, level] = points.at(-1);
    plot.line(shown(points), { stroke: DARK_GREY, "stroke-width": 0.6 });
    svg(plot.root, "text", { x: plot.x(km) + 3, y: plot.y(inUnit(level)) + 4, fill: DARK_GREY, "font-size": 11 }, label);
  }
  plot.line(shown(line), { stroke: "#000", "stroke-dasharray": "5 4" });
  svg(plot.root, "text", { x: 64, y: 358 }, `unattenuated: ${Number(inUnit(at1km).toPrecision(linear ? 3 : 4))} ${symbol} at 1 km`);
  plot.line(shown(curveOf(profile)), { stroke: colour, "stroke-width": 1.6 });
  dots(plot, profile, profile.m.map((metres) => metres / 1000), profile.field.map(inUnit), colour);
}

function alongPlot(parent, along, range) {
  const least = Math.min(...along.low), most = Math.max(...along.high);
  const values = along.log ? logarithmic([least / 1.5, most * 1.5]) : [0, 1.1 * most || 1];
  const plot = axes(parent, 620, 200, range, values, "distance, km", along.label);
  const points = (column) => column.map((value, index) => [Math.min(Math.max(along.km[index], range[0]), range[1]), value]);
  plot.line([...points(along.low), ...points(along.high).reverse()], { fill: ALONG, opacity: 0.2 }, "polygon");
  plot.line(points(along.value), { stroke: ALONG, "stroke-width": 1.6 });
}

function fieldsPlot(parent, profiles, range, colourOf) {
  const levels = padded(profiles.flatMap((profile) => [...profile.field, ...curveOf(profile).map((point) => point[1])]));
  const plot = axes(parent, 620, 260, range, levels, "", "field, dBµV/m");
  for (const profile of profiles) {
    plot.line(curveOf(profile), { stroke: colourOf(profile.label), "stroke-width": 1.4 });
    dots(plot, profile, profile.m.map((metres) => metres / 1000), profile.field, colourOf(profile.label));
  }
}

function profilePlots(parent, path, colourOf) {
  const profiles = path.profiles, flown = profiles.filter((profile) => profile.height), reach = residualReach(profiles);
  let range = [0, Math.max(...profiles.map((profile) => profile.span[1])) / 980];
  if (profiles[0].chart) {
    const ends = profiles.flatMap((profile) => DATA.families[profile.chart.family].km);
    range = logarithmic([Math.min(...ends), Math.max(...ends)]);
    for (const profile of profiles) chartPlot(parent, profile, range, colourOf(profile.label));
  } else fieldsPlot(parent, profiles, range, colourOf);
  const residual = axes(parent, 620, 140, range, [-reach, reach], "distance, km", "residual, dB");
  if (path.along) alongPlot(parent, path.along, range);
  const top = Math.max(1, ...flown.flatMap((profile) => profile.height));
  const route = flown.length && axes(parent, 620, 120, range, [0, 1.1 * top], "distance, km", "height, m");
  if (path.relief) {
    const heights = padded(path.relief.map((point) => point[1])), [last] = path.relief.at(-1);
    const ground = axes(parent, 620, 120, range, heights, "distance, km", "elevation, m");
    const within = path.relief.filter(([km]) => km >= range[0]);
    ground.line([[within[0][0], heights[0]], ...within, [last, heights[0]]], { fill: "#8a8f98", opacity: 0.5 }, "polygon");
  }
  for (const profile of profiles) {
    const km = profile.m.map((metres) => metres / 1000), colour = colourOf(profile.label);
    dots(residual, profile, km, clipped(profile.residual, reach), colour);
    if (profile.height) dots(route, profile, km, profile.height, colour);
  }
}

function ascentPlots(parent, path, colourOf) {
  const profiles = path.profiles, range = [0, 1.05 * Math.max(...profiles.flatMap((profile) => profile.height))];
  const levels = padded(profiles.flatMap((profile) => [...profile.field, ...modelled(profile)])), reach = residualReach(profiles);
  const field = axes(parent, 620, 280, levels, range, `field at ${(profiles[0].m[0] / 1000).toPrecision(3)} km, dBµV/m`, "height, m");
  const residual = axes(parent, 620, 140, range, [-reach, reach], "height, m", "residual, dB");
  for (const profile of profiles) {
    const colour = colourOf(profile.label);
    field.line(modelled(profile).map((value, index) => [value, profile.height[index]]), { stroke: colour, "stroke-width": 1.4 });
    dots(field, profile, profile.field, profile.height, colour);
    dots(residual, profile, profile.height, clipped(profile.residual, reach), colour);
    if (profile.fallM && profile.fallM < range[1]) {
      field.line(levels.map((level) => [level, profile.fallM]), { stroke: colour, "stroke-dasharray": "5 4" });
      svg(field.root, "text", { x: field.x(levels[0]) + 4, y: field.y(profile.fallM) - 4, fill: colour }, `1/e at ${Math.round(profile.fallM)} m`);
    }
  }
  if (path.along) alongPlot(parent, path.along, [0, 1.02 * path.along.km.at(-1)]);
}

function impedancePlot(parent, deltas, colourOf) {
  const polar = (size, degrees) => [size * Math.cos((degrees * Math.PI) / 180), size * Math.sin((degrees * Math.PI) / 180)];
  const reach = 1.12 * (Math.max(0, ...deltas.map((delta) => delta[4])) || 0.1);
  const above = Math.max(0.06 * reach, ...deltas.map((delta) => polar(delta[4], delta[7])[1]));
  const plot = axes(parent, 400, 376, [0, reach + above], [-reach, above], "Re δ", "Im δ");
  plot.line([[0, 0], [reach, -reach], [0, -reach]], { fill: "#0072b2", opacity: 0.1 }, "polygon");
  svg(plot.root, "text", { x: plot.x(0.52 * reach), y: plot.y(-0.96 * reach), "text-anchor": "middle", fill: "#0072b2" }, "strongly inductive");
  if (!deltas.length) svg(plot.root, "text", { x: 230, y: 130, "text-anchor": "middle", "font-size": 14 }, "δ is not resolved");
  for (const [label, source, size, least, most, phase, first, last] of deltas) {
    const colour = colourOf(label), arc = [0, 1, 2, 3, 4].map((step) => first + ((last - first) * step) / 4);
    const patch = [...arc.map((degrees) => polar(least, degrees)), ...arc.reverse().map((degrees) => polar(most, degrees))];
    plot.line(patch, { fill: colour, opacity: 0.25 }, "polygon");
    const [re, im] = polar(size, phase), x = plot.x(re), y = plot.y(im);
    const mark = source === "sounding"
      ? svg(plot.root, "rect", { x: x - 3.5, y: y - 3.5, width: 7, height: 7, fill: colour })
      : svg(plot.root, "circle", { cx: x, cy: y, r: source === "layers" ? 2.6 : 5, stroke: colour, fill: source === "layers" ? colour : "none" });
    svg(mark, "title", {}, `${label}, ${source}: ${size} at ${phase}°`);
  }
}
