// The map of loads: what it shows, its legend and scale bar, and its tips.

class LoadMap {
  constructor(canvas) {
    const { links, parts, zones } = DATA.network;
    const mode = byId("map-mode").querySelector("[aria-pressed=true]").value;
    Object.assign(this, { canvas, mode, bands: [], marks: [] });
    this.zones = zones.map(decodePath);
    this.paths = links.path.map(decodePath);
    this.parts = this.paths.map(() => []);
    parts.link.forEach((link, part) => this.parts[link].push(part));
    this.view = new Viewport(canvas, () => this.drawSoon());
    this.choose(null);
    onPoint(canvas, (event) => event.buttons || this.point(event), () => this.unpoint());
  }

  /** Show one route's loads, or with null those of all routes. */
  choose(route) {
    const { links, parts, stops } = DATA.network;
    this.route = route;
    this.links = this.parts.flatMap((all, link) => {
      const own = all.filter((part) => route === null || parts.route[part] === route);
      const total = (loads) => own.reduce((sum, part) => sum + loads[part], 0);
      const [before, after] = [total(parts.load_before), total(parts.load_after)];
      return own.length ? [{ link, own, before, after, change: after - before }] : [];
    });
    const served = new Set(this.links.flatMap(({ link }) => [links.from[link], links.to[link]]));
    const use = (stop) => stops.boardings_after[stop] + stops.alightings_after[stop];
    this.stops = [...served].sort((a, b) => use(b) - use(a));
  }

  fit() {
    this.view.fit(this.paths, true);
    if (this.route !== null) this.view.fit(this.links.map(({ link }) => this.paths[link]));
  }

  drawSoon() {
    this.unpoint();
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { canvas, view, mode, links } = this;
    const sheet = surface(canvas, links.length > 2000 ? devicePixelRatio : undefined);
    const { context, width, height } = sheet;
    this.frame = 0;
    canvas.classList.toggle("zoomed", view.zoomed);
    canvas.parentNode.style.setProperty("--shape", width / height);

    // Before and after share one scale, so that switching between them shows the change.
    const size = (item) => (mode === "change" ? Math.abs(item.change) : Math.max(item.before, item.after));
    const most = largest(links.map(size)) || 1;
    const widest = Math.min(22, (Math.min(width, height) / 50) * (view.scale / view.leastScale) ** 0.3);
    const style = (value) => {
      const share = Math.abs(value) / most;
      const ink = share * most < 0.05 ? "#cfd5db" : bandColour(mode, value, share);
      return { thickness: Math.max(THINNEST, widest * share), ink };
    };

    context.lineJoin = context.lineCap = "round";
    drawBackdrop(context, this.zones, view, "#e3e7eb");
    if (this.route !== null) drawBackdrop(context, this.paths, view, "#d3d9df");
    this.bands = [];
    for (const item of links.toSorted((a, b) => Math.abs(a[mode]) - Math.abs(b[mode]))) {
      const { thickness, ink } = style(item[mode]);
      const centre = screenPoints(this.paths[item.link], view, Math.max(1.5, thickness / 2));
      if (offScreen(centre, width, height)) continue;
      const points = keepRight(centre, thickness / 2 + 0.4);
      strokeLine(context, points, thickness, ink);
      this.bands.push({ item, points, thickness });
    }
    this.showLegend(most, style);
    this.showScale();
    const covered = [...canvas.parentNode.querySelectorAll(":scope > div")].map((box) => ({
      left: box.offsetLeft,
      top: box.offsetTop,
      right: box.offsetLeft + box.offsetWidth,
      bottom: box.offsetTop + box.offsetHeight,
    }));
    this.marks = drawStops(sheet, this.stops, view, this.bands, covered);
  }

  showLegend(most, style) {
    const top = roundDown(most);
    const change = this.mode === "change";
    const values = change ? [top, top / 5, -top / 5, -top] : [top, top / 2, top / 10];
    const row = (value) => {
      const { thickness, ink } = style(value);
      const sample = html("i", { style: `height: ${thickness}px; background: ${ink}` });
      const amount = Math.abs(value).toLocaleString("en");
      return html("div", {}, sample, change ? `${amount} ${value < 0 ? "fewer" : "more"}` : amount);
    };
    const title = change ? "Change in passengers" : `Passengers, ${this.mode}`;
    byId("map-legend").replaceChildren(html("strong", {}, title), ...values.map(row));
  }

  showScale() {
    const metres = roundDown(120 / this.view.scale);
    byId("map-scale").style.width = `${metres * this.view.scale}px`;
    byId("map-scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  /** Describe the stop under the pointer, or else the nearest band. */
  point(event) {
    const { offsetX: x, offsetY: y } = event;
    const mark = this.marks.find((at) => Math.hypot(at.x - x, at.y - y) < 4.5);
    let [nearest, least] = [null, 6];
    for (const band of this.bands) {
      const distance = Math.max(0, distanceToLine(band.points, x, y) - band.thickness / 2);
      if (distance <= least) [nearest, least] = [band, distance];
    }
    this.unpoint();
    if (mark) {
      showTip(event, ...stopTip(mark.stop));
    } else if (nearest) {
      const { item, points, thickness } = nearest;
      fill(byId("map-pointed"), { points: points.join(" "), "stroke-width": thickness + 1.5 }, []);
      showTip(event, ...linkTip(item, this.route === null));
    }
  }

  unpoint() {
    byId("map-pointed").setAttribute("points", "");
    hideTip();
  }
}

const TIP_HEAD = ["", "Before", "After", "Change"];
const TIP_ROUTES = 6;
const changeRow = (label, before, after) => [label, riders(before), riders(after), signed(after - before)];

function stopTip(stop) {
  const { stops } = DATA.network;
  return [stops.name[stop], [
    TIP_HEAD,
    changeRow("Boardings", stops.boardings_before[stop], stops.boardings_after[stop]),
    changeRow("Alightings", stops.alightings_before[stop], stops.alightings_after[stop]),
  ]];
}

function linkTip({ link, own, before, after }, allRoutes) {
  const { links, parts, routes, stops } = DATA.network;
  const count = (observed, withheld) => (observed == null ? "" : riders(observed) + (withheld ? " (withheld)" : ""));
  const busiest = own.toSorted((a, b) => parts.load_after[b] - parts.load_after[a]);
  const rows = busiest.slice(0, TIP_ROUTES).map((part) => [
    ...changeRow(`Route ${shorten(routes.name[parts.route[part]], 24)}`, parts.load_before[part], parts.load_after[part]),
    count(parts.observed[part], parts.withheld[part]),
  ]);
  const shared = allRoutes ? links.counts[link] : undefined;
  if (own.length > TIP_ROUTES) rows.push([`and ${own.length - TIP_ROUTES} more`]);
  if (own.length > 1 || shared) rows.unshift([...changeRow("Total", before, after), count(...(shared ?? []))]);
  const head = [...TIP_HEAD, rows.some((row) => row[4]) ? "Count" : ""];
  return [`${stops.name[links.from[link]]} → ${stops.name[links.to[link]]}`, [head, ...rows]];
}

function startMap() {
  const [canvas, filter, picker] = ["map", "map-route", "route"].map(byId);
  const map = new LoadMap(canvas);
  const applyFilter = () => {
    map.choose(filter.value === "" ? null : Number(filter.value));
    map.fit();
  };
  filter.append(...routeOptions());
  filter.addEventListener("change", () => {
    applyFilter();
    if (map.route === null) return;
    picker.value = filter.value;
    showRoute(map.route);
  });
  byId("route-show").addEventListener("click", () => {
    filter.value = picker.value;
    applyFilter();
    byId("loads").scrollIntoView();
  });
  onChoice("map-mode", (mode) => {
    map.mode = mode;
    map.drawSoon();
  });
  byId("zoom-in").addEventListener("click", () => map.view.zoom(2));
  byId("zoom-out").addEventListener("click", () => map.view.zoom(0.5));
  byId("zoom-fit").addEventListener("click", () => map.fit());
  onResize(canvas, () => map.fit(), () => `${canvas.clientWidth} ${canvas.clientHeight}`);
}
