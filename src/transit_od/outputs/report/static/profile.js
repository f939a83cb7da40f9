// The route picker, and a load profile for each direction and branch of the route.

function stepTip({ stops, before, after, observed, withheld, counted, all_routes }, step) {
  const shared = all_routes.includes(step);
  const names = stops.slice(step, step + 2).map((stop) => DATA.network.stops.name[stop]);
  const count = `${withheld.includes(step) ? "Withheld" : "Fitted"} count${shared ? ", all routes" : ""}`;
  const others = shared ? "All routes, after" : "Counted services, after";
  const rows = [["Before", before], ["After", after], [others, counted], [count, observed]];
  const known = rows.filter(([, values]) => values?.[step] != null);
  return [names.join(" → "), known.map(([label, values]) => [label, riders(values[step])])];
}

function drawProfile(branch, width, top) {
  const names = branch.stops.map((stop) => shorten(DATA.network.stops.name[stop], 22));
  const steps = branch.after.length;
  const [left, bottom] = [width < 500 ? 44 : 64, 190];
  const pitch = (width - left - 10) / steps;
  const x = (stop) => left + stop * pitch;
  const y = (value) => bottom - ((bottom - 24) * value) / top;
  const height = bottom + 22 + 4.6 * largest(names.map((name) => name.length));
  const chart = svg("svg", { class: "profile", viewBox: `0 0 ${width} ${height}`, role: "img" });
  const add = (...parts) => chart.appendChild(svg(...parts));
  const stairs = (values) =>
    values
      .map((value, step) =>
        value == null ? "" : `${values[step - 1] == null ? "M" : "L"}${x(step)},${y(value)}H${x(step + 1)}`)
      .join("");

  add("text", { x: 0, y: 14 }, "Passengers");
  const interval = roundDown(top / 2.5);
  for (let tick = 0; tick <= top; tick += interval) {
    add("path", { class: "grid", d: `M${left},${y(tick)}H${x(steps)}` });
    add("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, COMPACT.format(tick));
  }
  add("path", { class: "area", d: `${stairs(branch.after)}V${bottom}H${left}Z` });
  add("path", { class: "line before", d: stairs(branch.before) });
  add("path", { class: "line after", d: stairs(branch.after) });
  if (branch.counted) add("path", { class: "line counted", d: stairs(branch.counted) });

  const every = Math.ceil(19 / pitch);
  names.forEach((name, stop) => {
    if (stop < steps && (stop % every || steps - stop < every)) return;
    const cut = shorten(name, Math.floor(x(stop) / 3.6));
    const transform = `translate(${x(stop) + 2},${bottom + 12}) rotate(-50)`;
    add("path", { class: "grid", d: `M${x(stop)},${bottom}v5` });
    add("text", { transform, "text-anchor": "end" }, cut);
  });

  const size = Math.min(3.6, Math.max(1.6, pitch / 3));
  branch.observed.forEach((count, step) => {
    if (count !== null) {
      const [cx, cy, r] = [x(step + 0.5), y(count), 1.45 * size];
      const diamond = `M${cx - r},${cy}l${r},${-r}l${r},${r}l${-r},${r}z`;
      if (branch.withheld.includes(step)) add("path", { class: "withheld", d: diamond });
      else add("circle", { class: "fitted", cx, cy, r: size });
    }
    const strip = add("rect", { class: "step", x: x(step), y: 20, width: pitch, height: bottom - 20 });
    onPoint(strip, (event) => showTip(event, ...stepTip(branch, step)));
  });
  return chart;
}

function branchHeading(branch) {
  const [first, last] = [0, -1].map((end) => DATA.network.stops.name[branch.stops.at(end)]);
  const notes = [
    branch.direction && `direction ${branch.direction}`,
    `${branch.stops.length} stops`,
    branch.all_routes.length && "with counts of all routes together",
    DATA.counts && branch.observed.every((count) => count === null) && "loads not counted",
  ];
  const way = branch.stops[0] === branch.stops.at(-1) ? `Loop from ${first}` : `${first} → ${last}`;
  return html("h4", {}, way, html("span", {}, ` · ${notes.filter(Boolean).join(" · ")}`));
}

function showRoute(route) {
  const { routes } = DATA.network;
  const total = (label, measure) => [
    `${label} ${riders(routes[`${measure}_before`][route])} → `,
    html("strong", {}, riders(routes[`${measure}_after`][route])),
  ];
  byId("route-totals").replaceChildren(
    ...total("Boardings", "boardings"),
    ...total(" · Peak load", "peak_load"),
    ...total(" · Passenger-km", "passenger_km"),
  );
  const branches = routes.branches[route];
  const values = branches.flatMap((b) => [b.before, b.after, b.observed, b.counted ?? []]);
  const [box, top] = [byId("branches"), axisTop(...values)];
  const panel = (branch) => html("div", {}, branchHeading(branch), drawProfile(branch, box.clientWidth, top));
  box.replaceChildren(...branches.map(panel));
  for (const key of document.querySelectorAll("[data-key]")) {
    key.hidden = !box.querySelector(key.dataset.key);
  }
}

/** Options for a select, in the order of a timetable: route 2 before route 10. */
function routeOptions() {
  const { title } = DATA.network.routes;
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = [...title.keys()].sort((a, b) => compare(title[a], title[b]));
  return order.map((route) => html("option", { value: route }, title[route]));
}

function startProfiles() {
  const picker = byId("route");
  const show = () => showRoute(Number(picker.value));
  // An update opens on its busiest route, and a comparison on the one that changes most.
  const { boardings_before: before, boardings_after: after } = DATA.network.routes;
  const boardings = DATA.counts ? after : after.map((value, route) => Math.abs(value - before[route]));
  picker.append(...routeOptions());
  picker.value = Math.max(0, boardings.indexOf(largest(boardings)));
  picker.addEventListener("change", show);
  for (const [id, step] of [["route-previous", picker.length - 1], ["route-next", 1]]) {
    byId(id).addEventListener("click", () => {
      picker.selectedIndex = (picker.selectedIndex + step) % picker.length;
      show();
    });
  }
  onResize(byId("branches"), show);
}
