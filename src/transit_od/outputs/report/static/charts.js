// Scatter plots on square-root axes, which keep the many small values apart; and tips for any chart.

/**
 * Give a chart's items tips, by pointer and by arrow keys.
 *
 * `chart.items` is set by whoever draws it: `size`, `spot(item)` (its x and y in the chart),
 * `at(x, y)` (the item there, if any), `describe(item)` and perhaps `open(item)`.
 */
function explorable(chart) {
  let item = -1;
  const show = () => {
    const [[x, y], { left, top }] = [chart.items.spot(item), chart.getBoundingClientRect()];
    showTip(left + x, top + y, chart.items.describe(item));
  };
  const under = ({ clientX, clientY }) => {
    const { left, top } = chart.getBoundingClientRect();
    return chart.items.at(clientX - left, clientY - top);
  };
  const step = (by) => {
    item = Math.max(0, Math.min(chart.items.size - 1, item + by));
    if (chart.items.size) show();
  };
  chart.addEventListener("mousemove", (event) => ((item = under(event) ?? -1) < 0 ? hideTip() : show()));
  chart.addEventListener("click", (event) => under(event) != null && chart.items.open?.(under(event)));
  chart.addEventListener("focus", () => chart.matches(":focus-visible") && requestAnimationFrame(() => step(0)));
  chart.addEventListener("keydown", (event) => {
    const by = { ArrowRight: 1, ArrowLeft: -1, Home: -Infinity, End: Infinity }[event.key];
    if (event.key === "Enter" && item >= 0) chart.items.open?.(item);
    if (!by || event.altKey) return;
    event.preventDefault();
    step(by);
  });
  for (const name of ["mouseleave", "blur"]) chart.addEventListener(name, hideTip);
  return fill(chart, { tabindex: 0, role: "application", "aria-description": "Left and right arrows step through its figures." }, []);
}

const tipOf = (title, rows) => [html("strong", {}, title), table(null, rows)];

/** Round values from 0 to `top` that lie well apart on a square-root axis. */
function rootTicks(top) {
  const power = 10 ** Math.floor(Math.log10(top));
  const ticks = [0, Math.floor(top / power) * power];
  const room = () => Math.sqrt(ticks.at(-1) / top) - 0.16;
  while (room() > 0.16) ticks.push(roundDown(top * room() ** 2));
  return ticks;
}

/** Draw `y` against `x`. The keyboard goes through the dots in their order. */
function drawScatter(canvas, { x, y, top, xLabel, yLabel, ink, band, describe, open }) {
  const width = canvas.clientWidth;
  const context = surface(canvas, width, width);
  const left = 46;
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
  context.fillStyle = MUTED;
  context.strokeStyle = RULE;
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
  context.strokeStyle = GREY;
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

  const spot = (row) => [across(x[row]), up(y[row])];
  const at = (east, south) => lowest(x.keys(), (row) => Math.hypot(across(x[row]) - east, up(y[row]) - south), 12);
  canvas.items = { size: x.length, spot, at, describe, open };
}

const axisTop = (...columns) => 1.04 * (largest(columns.map(largest)) || 1);
const decoded = ({ codes, levels }, row) => levels[codes[row]];

function drawFitScatter(canvas) {
  const { counts } = DATA;
  const { role, stage } = canvas.dataset;
  const miss = (row) => Math.abs(counts[stage][row] - counts.observed[row]);
  const repeated = new Set(counts.repeated);
  const rows = [...counts.observed.keys()].filter((row) => decoded(counts.role, row) === role && !repeated.has(row));
  rows.sort((a, b) => miss(b) - miss(a));
  const column = (name) => rows.map((row) => counts[name][row]);
  const labels = { observed: "Counted", before: DATA.has_before ? "Before" : "First guess", reassigned: "Reassigned", after: "After" };
  drawScatter(canvas, {
    x: column("observed"),
    y: column(stage),
    top: axisTop(...["observed", "before", "after"].map(column)),
    xLabel: "Counted",
    yLabel: "Modelled",
    ink: role === "withheld" ? ORANGE : BLUE,
    band: DATA.band,
    describe: (dot) => tipOf(countName(rows[dot]), Object.entries(labels).map(([name, label]) => [label, riders(counts[name][rows[dot]])])),
    open: (dot) => DATA.network && choose({ count: rows[dot], show: "misfit" }),
  });
}

function drawMatrixScatter(canvas) {
  const baseline = byId("baseline").querySelector("[aria-pressed=true]").value;
  const { x, y, name } = DATA.matrix[baseline][canvas.dataset.level];
  const xLabel = baseline === "raw" ? "Reference as given" : "Scaled reference";
  const describe = (row) => tipOf(name[row] ?? "A small cell", [[xLabel, riders(x[row])], ["Estimate", riders(y[row])]]);
  drawScatter(canvas, { x, y, top: axisTop(x, y), xLabel, yLabel: "Estimate", ink: BLUE, describe });
}

function startCharts() {
  for (const canvas of all(".scatter")) {
    onResize(explorable(canvas), () => (canvas.dataset.role ? drawFitScatter : drawMatrixScatter)(canvas));
  }
  if (DATA.matrix) onChoice(byId("baseline"), () => all("[data-level]").forEach(drawMatrixScatter));
}
