// Scatter plots on square-root axes, which keep the many small values apart.

/** Round values from 0 to `top` that lie well apart on a square-root axis. */
function rootTicks(top) {
  const power = 10 ** Math.floor(Math.log10(top));
  const ticks = [0, Math.floor(top / power) * power];
  const room = () => Math.sqrt(ticks.at(-1) / top) - 0.16;
  while (room() > 0.16) ticks.push(roundDown(top * room() ** 2));
  return ticks;
}

/** Draw `y` against `x`. `describe(row)` gives the title and rows of a point's tip. */
function drawScatter(canvas, { x, y, top, xLabel, yLabel, ink, band, describe }) {
  const { context, width } = surface(canvas);
  const left = 50;
  const side = width - left - 8;
  const bottom = side + 8;
  const along = (value) => side * Math.sqrt(Math.max(value, 0) / top);
  const across = (value) => left + along(value);
  const up = (value) => bottom - along(value);
  const path = (...points) => new Path2D(`M${points.join("L")}`);

  if (band) {
    const edge = [[across(top), up(top * (1 - band))], [across(top), up(top)]];
    context.fillStyle = "#e9edf1";
    context.fill(path([left, bottom], ...edge, [across(top / (1 + band)), up(top)]));
  }
  context.font = `11px ${FONT}`;
  context.fillStyle = colour("muted");
  context.strokeStyle = colour("rule");
  context.textBaseline = "middle";
  for (const tick of rootTicks(top)) {
    context.stroke(path([left, up(tick)], [left + side, up(tick)]));
    context.stroke(path([across(tick), bottom], [across(tick), bottom - side]));
    context.textAlign = "right";
    context.fillText(COMPACT.format(tick), left - 5, up(tick));
    context.textAlign = "center";
    context.fillText(COMPACT.format(tick), Math.min(across(tick), width - 13), bottom + 11);
  }
  context.font = `12px ${FONT}`;
  context.fillText(xLabel, left + side / 2, bottom + 29);
  context.save();
  context.rotate(-Math.PI / 2);
  context.fillText(yLabel, side / 2 - bottom, 8);
  context.restore();
  context.strokeStyle = colour("grey");
  context.stroke(path([left, bottom], [across(top), up(top)]));

  const crowd = Math.min(1, Math.max(0, Math.log10(x.length / 40) / 2.4));
  const radius = 3 - 2 * crowd;
  context.fillStyle = ink;
  context.globalAlpha = 0.8 - 0.45 * crowd;
  x.forEach((value, row) => {
    if (radius < 1.5) {
      // Squares are much quicker to draw, and look the same at this size.
      context.fillRect(across(value) - radius, up(y[row]) - radius, 2 * radius, 2 * radius);
    } else {
      context.beginPath();
      context.arc(across(value), up(y[row]), radius, 0, 2 * Math.PI);
      context.fill();
    }
  });

  canvas.describeAt = (event) => {
    let [nearest, least] = [-1, 12];
    x.forEach((value, row) => {
      const distance = Math.hypot(across(value) - event.offsetX, up(y[row]) - event.offsetY);
      if (distance < least) [nearest, least] = [row, distance];
    });
    if (nearest < 0) hideTip();
    else showTip(event, ...describe(nearest));
  };
}

const axisTop = (...columns) => 1.04 * (largest(columns.map(largest)) || 1);

function drawFitScatter(canvas) {
  const { role, stage } = canvas.dataset;
  const { name, observed, before, reassigned, after } = DATA.counts[role];
  const columns = { Observed: observed, Before: before, Reassigned: reassigned, After: after };
  drawScatter(canvas, {
    x: observed,
    y: DATA.counts[role][stage],
    top: axisTop(...Object.values(columns)),
    xLabel: "Observed passengers",
    yLabel: "Modelled",
    ink: colour(role === "withheld" ? "orange" : "blue"),
    band: DATA.band,
    describe: (row) => [
      name[row],
      Object.entries(columns).map(([label, values]) => [label, riders(values[row])]),
    ],
  });
}

function drawMatrixScatter(canvas, baseline) {
  const { x, y, name } = DATA.matrix[baseline][canvas.dataset.level];
  const xLabel = baseline === "raw" ? "Reference as given" : "Scaled reference";
  drawScatter(canvas, {
    x,
    y,
    top: axisTop(x, y),
    xLabel: `${xLabel}, trips`,
    yLabel: "Estimate",
    ink: colour("blue"),
    describe: (row) => [name[row] ?? "A small cell", [[xLabel, riders(x[row])], ["Estimate", riders(y[row])]]],
  });
}

function startScatters() {
  let baseline = "scaled";
  const draw = (canvas) =>
    canvas.dataset.role ? drawFitScatter(canvas) : drawMatrixScatter(canvas, baseline);
  for (const canvas of document.querySelectorAll(".scatter")) {
    onResize(canvas, () => draw(canvas));
    onPoint(canvas, (event) => canvas.describeAt(event));
  }
  onChoice("baseline", (value) => {
    baseline = value;
    document.querySelectorAll("[data-level]").forEach(draw);
    for (const table of document.querySelectorAll("[data-baseline]")) {
      table.hidden = table.dataset.baseline !== baseline;
    }
  });
}
