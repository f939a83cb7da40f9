// Painting a scene on a canvas: zones, the network, bands, dots, arcs, names and the scale.

/** Which part of the plane a canvas shows. */
class View {
  constructor(width, height) {
    Object.assign(this, { width, height });
    this.fit([...PATHS, ...places.id.slice(FIRST_ZONE).map((_, zone) => pointOf(FIRST_ZONE + zone))]);
    this.leastScale = this.scale;
  }

  /** Show all of some lines, each a flat array of x, y, and at least so many metres across. */
  fit(paths, least = 300) {
    const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
    for (const path of paths) {
      path.forEach((value, at) => {
        low[at % 2] = Math.min(low[at % 2], value);
        high[at % 2] = Math.max(high[at % 2], value);
      });
    }
    const room = [this.width, this.height].map((size) => size - Math.min(70, size / 6));
    this.scale = Math.min(...room.map((size, axis) => size / Math.max(high[axis] - low[axis], least)));
    this.left = this.width / 2 - (this.scale * (low[0] + high[0])) / 2;
    this.top = this.height / 2 + (this.scale * (low[1] + high[1])) / 2;
  }

  /** Show what is chosen in a scene, with enough round it to tell where it is. */
  frame({ rings, arcs, marked, route }) {
    const chosen = [...rings, ...arcs.flatMap(({ from, to }) => [from, to])].map(pointOf);
    const near = Math.max(1200, Math.min(this.width, this.height) / this.leastScale / 5);
    if (marked != null) chosen.push(PATHS[marked]);
    for (const place of rings.filter(isZone)) chosen.push(...OUTLINES[place - FIRST_ZONE]);
    if (chosen.length) this.fit(chosen, near);
    else if (route !== null) this.fit(linksOf(route).map((link) => PATHS[link]));
    return this;
  }

  x(east) {
    return this.left + east * this.scale;
  }

  y(north) {
    return this.top - north * this.scale;
  }

  spot(place) {
    return [this.x(places.x[place]), this.y(places.y[place])];
  }

  pan(right, down) {
    this.left += right;
    this.top += down;
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const scale = Math.max(this.leastScale / 2, Math.min(this.scale * factor, 4));
    const grown = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.left - x) * grown, (this.top - y) * grown);
  }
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

function trace(context, lines) {
  context.beginPath();
  for (const points of lines) points.forEach(([x, y], at) => (at ? context.lineTo(x, y) : context.moveTo(x, y)));
}

function stroke(context, lines, lineWidth, strokeStyle) {
  trace(context, lines);
  Object.assign(context, { lineWidth, strokeStyle }).stroke();
}

function disc(context, [x, y], radius, fillStyle, strokeStyle = "#fff", lineWidth = 1) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle, strokeStyle, lineWidth }).fill();
  context.stroke();
}

/** A curve that bends to the right of its direction, so that the two ways between places lie apart. */
function arcPoints([ax, ay], [bx, by]) {
  return Array.from({ length: 21 }, (_, step) => {
    const [along, bend] = [step / 20, (0.45 * step * (20 - step)) / 400];
    return [ax + (bx - ax) * along - (by - ay) * bend, ay + (by - ay) * along + (bx - ax) * bend];
  });
}

/** Name up to `most` marks, taken in order, where they hide least. Returns the marks that got a name. */
function drawNames(context, { width, height }, marks, most, inkIn) {
  const labels = new Map();
  const corners = [{ left: width - 48, right: width, top: 0, bottom: 125 }, { left: 0, right: 130, top: height - 28, bottom: height }];
  const apart = (a, b) => a.left > b.right + 6 || a.right < b.left - 6 || a.top > b.bottom + 2 || a.bottom < b.top - 2;
  const isFree = (box) => box.left > 0 && box.right < width && box.top > 0 && box.bottom < height &&
    [...corners, ...labels.values()].every((other) => apart(box, other));
  const font = (mark) => `${mark.chosen ? "700 13" : 11.5}px ${FONT}`;
  for (const mark of marks.slice(0, 300)) {
    const text = shorten(mark.label ?? places.name[mark.place].replace(/ \(zone .*\)$/, ""), 26);
    if (labels.size >= most) break;
    if (labels.has(text)) continue;
    context.font = font(mark);
    const [length, [x, y], gap] = [context.measureText(text).width, mark.spot, mark.radius + 4];
    const spots = [...[-7, -18, 4].flatMap((down) => [[x + gap, y + down], [x - gap - length, y + down]]), [x - length / 2, y - gap - 14], [x - length / 2, y + gap]];
    const boxes = spots.map(([left, top]) => ({ left, top, right: left + length, bottom: top + 14, mark }));
    const best = lowest(boxes.filter(isFree), inkIn);
    if (best) labels.set(text, best);
  }
  Object.assign(context, { fillStyle: INK, strokeStyle: "rgb(255 255 255 / 92%)", lineWidth: 3.5, textAlign: "left" });
  for (const [text, { left, bottom, mark }] of labels) {
    context.font = font(mark);
    context.strokeText(text, left, bottom - 3);
    context.fillText(text, left, bottom - 3);
  }
  return [...labels.values()].map(({ mark }) => mark);
}

function drawScale(context, view) {
  const metres = roundDown(100 / view.scale);
  const [left, right, y] = [12, 12 + metres * view.scale, view.height - 10];
  stroke(context, [[[left, y - 4], [left, y], [right, y], [right, y - 4]]], 1, MUTED);
  Object.assign(context, { font: `11px ${FONT}`, fillStyle: MUTED, textAlign: "center" });
  context.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, (left + right) / 2, y - 4);
}

/** Paint a scene. Returns its `bands` and `marks` as they lie on the canvas, and how sizes became pixels. */
function paint(canvas, view, scene, density) {
  const { width, height } = view;
  const context = surface(canvas, width, height, density);
  const inSight = ([x, y]) => x > 0 && x < width && y > 0 && y < height;
  const lines = (paths) => paths.map((path) => screenPoints(path, view, 2)).filter((points) => !offScreen(points, width, height));
  const [side, closer] = [Math.min(width, height), Math.max(1, view.scale / view.leastScale)];
  const thickness = (size) => Math.max(0.7, size * Math.min(20, (side / 48) * closer ** 0.3));
  const widest = Math.max(6, Math.min(20, (side / 3.6 / Math.sqrt(scene.dots.length + 1)) * Math.sqrt(closer)));
  const radius = (size) => Math.max(1.3, widest * Math.sqrt(size));
  const faded = scene.arcs.length > 0;
  context.lineJoin = context.lineCap = "round";

  for (const place of scene.rings.filter(isZone)) {
    trace(context, lines(OUTLINES[place - FIRST_ZONE]));
    Object.assign(context, { fillStyle: "#e1ebf4" }).fill("evenodd");
  }
  stroke(context, lines(OUTLINES.flat()), 1, "#e0e5ea");
  if (faded || scene.bands.length < PATHS.length) stroke(context, lines(PATHS), 1, PALE);
  const served = linksOf(scene.route);
  if (scene.route !== null && (faded || !scene.bands.length)) stroke(context, lines(served.map((link) => PATHS[link])), 2.5, "#9aa5b1");

  const beside = (link, across) => keepRight(screenPoints(PATHS[link], view, Math.max(1.5, across / 2)), across / 2 + 0.4);
  const bands = (faded ? [] : scene.bands).toSorted((a, b) => a.size - b.size)
    .map(({ link, size, ink }) => ({ link, ink, thickness: thickness(size), points: beside(link, thickness(size)) }))
    .filter(({ points }) => !offScreen(points, width, height));
  for (const band of bands) stroke(context, [band.points], band.thickness, band.ink);
  if (scene.marked != null) {
    const band = bands.find(({ link }) => link === scene.marked) ?? { points: beside(scene.marked, 2), thickness: 2, ink: PALE };
    stroke(context, [band.points], band.thickness + 5, INK);
    stroke(context, [band.points], band.thickness + 1, band.ink);
  }
  const arcs = scene.arcs.toSorted((a, b) => a.size - b.size)
    .map((arc) => ({ ...arc, thickness: 0.6 + 9 * arc.size, points: arcPoints(view.spot(arc.from), view.spot(arc.to)) }));
  context.globalAlpha = 0.75;
  for (const arc of arcs) stroke(context, [arc.points], arc.thickness, arc.ink);

  const mark = (place, size, more) => ({ place, spot: view.spot(place), radius: size, ...more });
  const dots = (faded ? [] : scene.dots).toSorted((a, b) => b.size - a.size)
    .map((dot) => mark(dot.place, dot.rank ? 10 : radius(dot.size), dot)).filter(({ spot }) => inSight(spot));
  context.globalAlpha = dots[0]?.rank ? 1 : 0.85;
  for (const dot of dots[0]?.rank ? dots.toReversed() : dots) {
    disc(context, dot.spot, dot.radius, dot.ink, "#fff", dot.radius > 2 ? 0.8 : 0.01);
    Object.assign(context, { font: `700 12px ${FONT}`, fillStyle: "#fff", textAlign: "center" });
    if (dot.rank) context.fillText(dot.rank, dot.spot[0], dot.spot[1] + 4);
  }
  context.globalAlpha = 1;

  // Stops are marked where no dots stand for them, unless they are too many. The busiest get names.
  const use = (place) => sum(STOPS_AT.get(place).map((stop) => stops.boardings.after[stop] + stops.alightings.after[stop]));
  const plain = dots.length || faded ? [] : placesOn(served).map((place) => mark(place, 2, { use: use(place) })).filter(({ spot }) => inSight(spot));
  const ends = [...new Set(arcs.toReversed().flatMap(({ from, to }) => [from, to]))].map((place) => mark(place, 3));
  const chosen = [...scene.rings, ...(scene.marked == null ? [] : placesOn([scene.marked]))].map((place) =>
    mark(place, scene.marked == null ? Math.max(6, (dots.find((dot) => dot.place === place)?.radius ?? 0) + 2) : 4, { chosen: true }));
  const crowded = plain.length + dots.length > (width * height) / 1200;
  for (const { spot, radius: size } of [...(crowded ? [] : plain), ...ends]) disc(context, spot, size, "#fff", INK);
  for (const { spot, radius: size } of chosen) disc(context, spot, size, dots.length ? "transparent" : "#fff", INK, 2.5);
  plain.sort((a, b) => b.use - a.use);
  const most = chosen.length + (width * height) / (crowded ? 45000 : 17000);
  const named = drawNames(context, view, [...chosen, ...ends, ...dots, ...plain], most, inkMeter([...bands, ...arcs], width, height));
  if (crowded) for (const { spot } of named.filter((one) => "use" in one)) disc(context, spot, 2.5, "#fff", INK);
  drawScale(context, view);
  return { bands, marks: [...chosen, ...ends, ...dots, ...(crowded ? named : plain)], thickness, radius };
}

/** A scene's title and key, with its samples at the size that they were painted. */
function legend(scene, { thickness, radius }) {
  const banded = scene.keyShape === "band" || scene.bands.length > scene.dots.length;
  const sample = ({ size, ink }) => {
    const across = size == null ? 10 : banded ? thickness(size) : 2 * radius(size);
    const shape = banded && size != null ? "width: 1.4rem" : `width: ${across}px; border-radius: 50%`;
    return html("i", { style: `${shape}; height: ${across}px; background: ${ink}` });
  };
  return [html("strong", {}, scene.title), scene.key.map((item) => html("span", {}, sample(item), item.label)), scene.help && html("small", {}, scene.help)];
}
