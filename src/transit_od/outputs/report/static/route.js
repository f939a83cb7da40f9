// One route in full: a load profile for each direction and branch, its on-off tables and its transfers.

function stepTip({ stops: order, load, observed, role, counted, all_routes }, step) {
  const shared = all_routes.includes(step);
  const count = `${ROLE_WORDS[decoded(role, step)]} count${shared ? ", all routes" : ""}`.replace("Not fitted count", "Count, not fitted");
  const others = shared ? "All routes, modelled" : "Counted services, modelled";
  const rows = [["Before", load.before], [DATA.has_before ? "After" : "Modelled", load.after], [others, counted], [count, observed]];
  const known = rows.filter(([, values]) => values?.[step] != null).map(([label, values]) => [label, riders(values[step])]);
  return tipOf(`${stops.name[order[step]]} → ${stops.name[order[step + 1]]}`, known);
}

const COUNT_MARKS = {
  fitted: (r) => `m${-r},0a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`,
  withheld: (r) => `m${-1.4 * r},0l${1.4 * r},${-1.4 * r}l${1.4 * r},${1.4 * r}l${-1.4 * r},${1.4 * r}z`,
  unfitted: (r) => `m${-r},${-r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`,
};

function drawProfile(route, branch, width, top) {
  const names = branch.stops.map((stop) => shorten(stops.name[stop], 22));
  const { before, after } = branch.load;
  const steps = after.length;
  const [left, bottom] = [44, 170];
  const pitch = (width - left - 10) / steps;
  const x = (stop) => left + stop * pitch;
  const y = (value) => bottom - ((bottom - 28) * value) / top;
  const height = bottom + 22 + 4.6 * largest(names.map((name) => name.length));
  const chart = svg("svg", { class: "profile", viewBox: `0 0 ${width} ${height}`, "aria-label": `Riders on board, ${names[0]} to ${names.at(-1)}` });
  const add = (...node) => chart.appendChild(svg(...node));
  const stairs = (values) => values
    .map((value, step) => (value == null ? "" : `${values[step - 1] == null ? "M" : "L"}${x(step)},${y(value)}H${x(step + 1)}`))
    .join("");

  for (let tick = 0; tick <= top; tick += roundDown(top / 2.5)) {
    add("path", { class: "grid", d: `M${left},${y(tick)}H${x(steps)}` });
    add("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, COMPACT.format(tick));
  }
  add("path", { class: "area", d: `${stairs(after)}V${bottom}H${left}Z` });
  const isPeak = (step) => branch.stops[step] === routes.peak_from[route] && branch.stops[step + 1] === routes.peak_to[route];
  const peak = lowest([...after.keys()].filter(isPeak), (step) => -after[step], 0);
  if (peak != null) {
    const each = routes.per_vehicle[route];
    const text = `Peak ${riders(routes.peak_load.after[route])}${each == null ? "" : ` · ${riders(each)} a vehicle`}`;
    const reach = 3.4 * text.length;
    add("path", { class: "peak", d: `M${x(peak)},${y(after[peak])}h${pitch}V${bottom}h${-pitch}zM${x(peak + 0.5)},${y(after[peak])}V18` });
    add("text", { class: "peak", x: Math.max(reach, Math.min(width - reach, x(peak + 0.5))), y: 13 }, text);
  }
  for (const [name, values] of Object.entries({ before, after, counted: branch.counted })) {
    if (values?.length) add("path", { class: `line ${name}`, d: stairs(values) });
  }
  const every = Math.ceil(17 / pitch);
  names.forEach((name, stop) => {
    if (stop < steps && (stop % every || steps - stop < every)) return;
    add("path", { class: "grid", d: `M${x(stop)},${bottom}v5` });
    add("text", { transform: `translate(${x(stop) + 2},${bottom + 12}) rotate(-50)`, "text-anchor": "end" }, shorten(name, Math.floor(x(stop) / 3.9)));
  });
  const size = Math.min(3.4, Math.max(1.6, pitch / 3));
  branch.observed.forEach((count, step) => {
    const role = decoded(branch.role, step);
    if (count !== null) add("path", { class: role, d: `M${x(step + 0.5)},${y(count)}${COUNT_MARKS[role](size)}` });
  });

  const strip = add("rect", { class: "step", y: 20, width: pitch, height: bottom - 20, x: left });
  chart.items = {
    size: steps,
    spot: (step) => [x(step + 0.5), y(after[step])],
    at: (east, south) => (east >= left && east < x(steps) && south < bottom + 6 ? Math.floor((east - left) / pitch) : null),
    describe(step) {
      strip.setAttribute("x", x(step));
      return stepTip(branch, step);
    },
    open: (step) => choose({ ...onRoute(route), from: stops.id[branch.stops[step]], to: stops.id[branch.stops[step + 1]] }),
  };
  return explorable(chart);
}

function wayHeading(order, ...notes) {
  const [first, last] = [order[0], order.at(-1)];
  const way = first === last ? `Loop from ${stops.name[first]}` : `${stops.name[first]} → ${stops.name[last]}`;
  return html("h4", {}, way, html("span", {}, notes.filter(Boolean).map((text) => ` · ${text}`)));
}

function profiles(route, width) {
  const branches = routes.branches[route];
  const top = axisTop(...branches.flatMap(({ load, observed, counted }) => [load.before ?? [], load.after, observed, counted]));
  const charts = branches.map((branch) => html("div", { class: "block" },
    wayHeading(
      branch.stops,
      `${branch.stops.length} stops`,
      branch.all_routes.length && "with counts of all routes together",
      counts && branch.observed.every((count) => count === null) && "loads not counted",
    ),
    drawProfile(route, branch, width, top)));
  const keys = {
    after: DATA.has_before ? "After" : "Modelled", before: "Before", fitted: "Fitted count", withheld: "Withheld count",
    unfitted: "Count that was not fitted", counted: "Modelled, on the services counted",
  };
  const shown = Object.entries(keys).filter(([name]) => charts.some((chart) => chart.querySelector(`.${name}`)));
  return [
    html("h3", {}, "Riders on board"),
    html("p", { class: "legend" }, shown.map(([name, label]) => html("span", {}, html("i", { class: `swatch ${name}` }), label))),
    charts,
    branches.length > 2 && note("A profile has all of the route’s riders who pass along it, those on its other branches and its expresses included."),
  ];
}

/** One direction's riders by where they get on (a row) and off (a column). Darker cells have more. */
function onOffTable(route, way, stage) {
  const size = way.stops.length;
  const value = (measure, row) => inStage(figure(measure, row), stage);
  const cells = new Map(way.cells.map((cell, row) => [cell, value(way.riders, row)]));
  const most = largest([...cells.values()].map(Math.abs)) || 1;
  const write = stage === "change" ? signed : riders;
  const cell = (amount) => {
    if (!(Math.abs(amount) >= 0.05)) return document.createElement("td");
    const depth = 0.5 * Math.sqrt(Math.abs(amount) / most);
    return html("td", { style: `background: rgb(${amount < 0 ? "232 130 40" : "50 135 205"} / ${depth.toFixed(2)})` }, write(amount));
  };
  const used = (measure) => [...way.stops.keys()].filter((at) => bulk(figure(measure, at)) >= 0.05);
  const [rows, columns] = [used(way.ons), used(way.offs)];
  const name = (at) => stops.name[way.stops[at]];
  const total = (amount) => html("td", { class: "total" }, write(amount));
  const row = (on) => html("tr", {},
    html("th", { class: "name", scope: "row" }, linkTo({ ...onRoute(route), stop: stops.id[way.stops[on]] }, shorten(name(on), 24))),
    total(value(way.ons, on)),
    columns.map((off) => cell(cells.get(on * size + off))));
  const head = html("tr", {},
    html("th", { class: "name" }, "On (down), off (across)"),
    ["All", ...columns.map(name)].map((text) => html("th", { scope: "col", title: text }, html("span", {}, shorten(text, 20)))));
  const sums = html("tr", { class: "total" },
    html("th", { class: "name", scope: "row" }, "All"),
    total(sum(rows.map((on) => value(way.ons, on)))),
    columns.map((off) => total(value(way.offs, off))));
  const style = `--columns: ${columns.length}; --rows: ${rows.length}`;
  return rows.length > 0 && html("div", { class: "block" },
    wayHeading(way.stops.slice(0, way.served || size)),
    html("div", { class: "table wide on-off", tabindex: 0, style }, html("table", {}, html("thead", {}, head), html("tbody", {}, sums, rows.map(row)))));
}

function transferTable(route, here, there, title) {
  const rows = [...transfers[here].keys()].filter((row) => transfers[here][row] === route).map((row) => {
    const [other, place] = [transfers[there][row], transfers.place[row]];
    return stagedRow(noted(linkTo({ ...onRoute(other), ...placeChoice(place) }, routes.title[other]), `most at ${places.name[place]}`), figure(transfers.riders, row));
  });
  return table(stagedHeads(title), rows, 5);
}

/** An update opens on its busiest route, and a comparison on the one that changes most. */
function mainRoute() {
  const stage = byId("stage")?.dataset.first ?? "after";
  return lowest(routes.id.keys(), (route) => -Math.abs(inStage(figure(routes.boardings, route), stage)));
}

function showRoute() {
  const [box, route] = [byId("route-detail"), state.route ?? mainRoute()];
  const changes = transfers && [transferTable(route, "to", "from", "Riders who come from"), transferTable(route, "from", "to", "Riders who go on to")];
  refill(box,
    html("h3", {}, `Route ${routes.title[route]}`,
      state.route === null && html("span", {}, byId("stage")?.dataset.first === "change" ? " · changes most" : " · the busiest")),
    routeTotals(route),
    profiles(route, box.clientWidth),
    routes.rides?.[route].length > 0 && [
      html("h3", {}, `Where its riders get on and off${STAGE_WORDS[state.stage]}`),
      routes.rides[route].map((way) => onOffTable(route, way, state.stage)),
      note("The smallest cells are blank, and are in the totals. ", html("code", {}, "rides.parquet"), " has them all."),
    ],
    changes && [html("h3", {}, "Transfers"), changes.some(Boolean) ? changes : html("p", {}, "No rider changes to or from this route.")]);
}
