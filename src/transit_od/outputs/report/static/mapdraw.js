// Painting the map: zones, bands of load, stops and their names.

const MAP_RAMPS = {
  before: [[176, 185, 195], [45, 56, 68]],
  after: [[125, 182, 222], [6, 62, 122]],
  more: [[110, 172, 216], [8, 80, 150]],
  fewer: [[240, 170, 100], [200, 84, 0]],
};
const THINNEST = 0.6;

/** The colour of a band that is `share` of the widest. */
function bandColour(mode, value, share) {
  const [light, dark] = MAP_RAMPS[mode === "change" ? (value < 0 ? "fewer" : "more") : mode];
  const depth = Math.min(1, share) ** 0.6;
  return `rgb(${light.map((part, at) => Math.round(part + depth * (dark[at] - part)))})`;
}

/** Turn a first point and the steps from it into points. */
function decodePath(steps) {
  const path = Float64Array.from(steps);
  for (let at = 2; at < path.length; at++) path[at] += path[at - 2];
  return path;
}

/** A path's points on the screen, less those that are too near the last to see. */
function screenPoints(path, view, apart) {
  const points = [];
  for (let at = 0; at < path.length; at += 2) {
    const point = [view.x(path[at]), view.y(path[at + 1])];
    const last = points.at(-1);
    if (!last || Math.hypot(point[0] - last[0], point[1] - last[1]) > apart) points.push(point);
    else if (at === path.length - 2) points[Math.max(1, points.length - 1)] = point;
  }
  return points;
}

/** Shift points to the right of their direction of travel. */
function keepRight(points, offset) {
  return points.map(([x, y], at) => {
    const [from, to] = [points[at - 1] ?? [x, y], points[at + 1] ?? [x, y]];
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
    return [x - (offset * (to[1] - from[1])) / length, y + (offset * (to[0] - from[0])) / length];
  });
}

function trace(context, points) {
  points.forEach(([x, y], at) => (at ? context.lineTo(x, y) : context.moveTo(x, y)));
}

function strokeLine(context, points, width, ink) {
  context.beginPath();
  trace(context, points);
  context.lineWidth = width;
  context.strokeStyle = ink;
  context.stroke();
}

function distanceToLine(points, x, y) {
  let least = Infinity;
  for (let at = 1; at < points.length; at++) {
    const [[ax, ay], [bx, by]] = [points[at - 1], points[at]];
    const [dx, dy] = [bx - ax, by - ay];
    const along = Math.max(0, Math.min(1, ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(ax + along * dx - x, ay + along * dy - y));
  }
  return least;
}

function offScreen(points, width, height) {
  const beyond = (axis, size) =>
    points.every((point) => point[axis] < -30) || points.every((point) => point[axis] > size + 30);
  return beyond(0, width) || beyond(1, height);
}

/** Stroke many paths as one faint line. */
function drawBackdrop(context, paths, view, ink) {
  context.beginPath();
  for (const path of paths) trace(context, screenPoints(path, view, 2));
  context.lineWidth = 1;
  context.strokeStyle = ink;
  context.stroke();
}

/** Return a function that tells how much of a box the bands cover, on a coarse grid. */
function inkMeter(bands, width, height) {
  const CELL = 6;
  const columns = Math.ceil(width / CELL);
  const ink = new Float32Array(columns * Math.ceil(height / CELL));
  const cell = (x, y) => Math.floor(y / CELL) * columns + Math.floor(x / CELL);
  for (const { points, thickness } of bands) {
    points.slice(1).forEach(([bx, by], at) => {
      const [ax, ay] = points[at];
      const steps = Math.min(200, Math.ceil(Math.hypot(bx - ax, by - ay) / CELL));
      for (let step = 0; step < steps; step++) {
        const [x, y] = [ax + ((bx - ax) * step) / steps, ay + ((by - ay) * step) / steps];
        if (x >= 0 && x < width && y >= 0 && y < height) ink[cell(x, y)] += thickness;
      }
    });
  }
  return ({ left, right, top, bottom }) => {
    let total = 0;
    for (let x = left; x < right; x += CELL) {
      for (let y = top; y < bottom; y += CELL) total += ink[cell(x, y)];
    }
    return total;
  };
}

/** Find room for the names of up to `most` marks, taken in order, where they hide least. */
function placeNames({ context, width, height }, marks, most, covered, inkIn) {
  const labels = new Map();
  const apart = (a, b) => a.left > b.right + 8 || a.right < b.left - 8 || a.top > b.bottom + 3 || a.bottom < b.top - 3;
  const isFree = (box) =>
    box.left > 0 && box.right < width && box.top > 0 && box.bottom < height &&
    [...covered, ...labels.values()].every((other) => apart(box, other));
  for (const mark of marks.slice(0, 400)) {
    const text = shorten(DATA.network.stops.name[mark.stop], 26);
    if (labels.size >= most) break;
    if (labels.has(text)) continue;
    const length = context.measureText(text).width;
    const sides = [mark.x + 8, mark.x - 8 - length];
    const corners = [-7, -18, 4].flatMap((down) => sides.map((left) => [left, mark.y + down]));
    const boxes = corners.map(([left, top]) => ({ left, top, right: left + length, bottom: top + 14, mark }));
    const [best] = boxes.filter(isFree).sort((a, b) => inkIn(a) - inkIn(b));
    if (best) labels.set(text, best);
  }
  return labels;
}

/** Mark the stops, or only the named ones if they are crowded. Returns the marks. */
function drawStops(sheet, stops, view, bands, covered) {
  const { context, width, height } = sheet;
  const { x: east, y: north } = DATA.network.stops;
  const visible = stops
    .map((stop) => ({ stop, x: view.x(east[stop]), y: view.y(north[stop]) }))
    .filter(({ x, y }) => x > 0 && x < width && y > 0 && y < height);
  const crowded = visible.length > (width * height) / 1500;
  const most = (width * height) / (crowded ? 60000 : 20000);
  context.font = `11.5px ${FONT}`;
  const labels = placeNames(sheet, visible, most, covered, inkMeter(bands, width, height));
  const named = [...labels.values()].map((label) => label.mark);

  const marks = crowded ? named : visible;
  Object.assign(context, { fillStyle: "#fff", strokeStyle: colour("ink"), lineWidth: 1 });
  for (const mark of marks.toReversed()) {
    context.beginPath();
    context.arc(mark.x, mark.y, named.includes(mark) ? 3 : 1.9, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }
  Object.assign(context, { fillStyle: colour("ink"), strokeStyle: "rgb(255 255 255 / 90%)", lineWidth: 3.5 });
  for (const [text, { left, bottom }] of labels) {
    context.strokeText(text, left, bottom - 3);
    context.fillText(text, left, bottom - 3);
  }
  return marks;
}
