// The one map: moving it by mouse, finger and keyboard, and telling what is under the pointer.

class Atlas {
  constructor(canvas) {
    Object.assign(this, { canvas, pointers: new Map() });
    const on = (name, handle) => canvas.addEventListener(name, (event) => handle.call(this, event), { passive: false });
    on("wheel", this.wheel);
    on("keydown", this.key);
    on("pointermove", this.drag);
    on("pointerdown", (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      this.travelled = 0;
    });
    for (const name of ["pointerup", "pointercancel"]) on(name, (event) => this.pointers.delete(event.pointerId));
    on("mousemove", (event) => event.buttons || this.point(this.at(event.offsetX, event.offsetY), event.offsetX, event.offsetY));
    on("click", (event) => this.travelled > 5 || this.open(this.at(event.offsetX, event.offsetY)));
    for (const name of ["mouseleave", "blur"]) on(name, () => this.point(null));
    byId("zoom-in").addEventListener("click", () => this.move((view) => view.zoom(2)));
    byId("zoom-out").addEventListener("click", () => this.move((view) => view.zoom(0.5)));
    byId("zoom-fit").addEventListener("click", () => this.move(() => (this.view = this.wholeView())));
    new ResizeObserver(() => {
      const { clientWidth, clientHeight } = canvas;
      if (clientWidth && (clientWidth !== this.view.width || clientHeight !== this.view.height)) this.show(this.scene, !this.moved);
    }).observe(canvas);
  }

  wholeView() {
    return new View(this.canvas.clientWidth, this.canvas.clientHeight);
  }

  /** Draw a scene: framed on what is chosen in it, or else where the map is. */
  show(scene, reframe) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (reframe) Object.assign(this, { view: this.wholeView().frame(scene), moved: false });
    this.view.pan((width - this.view.width) / 2, (height - this.view.height) / 2);
    Object.assign(this.view, { width, height });
    this.scene = scene;
    this.draw();
  }

  draw() {
    this.point(null);
    this.drawn = paint(this.canvas, this.view, this.scene, PATHS.length > 2000 ? devicePixelRatio : undefined);
    refill(byId("legend"), legend(this.scene, this.drawn));
    this.frame = 0;
  }

  move(change) {
    change(this.view);
    this.moved = true;
    this.canvas.classList.toggle("zoomed", this.view.scale > 1.001 * this.view.leastScale);
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  /** The place or link at a point of the canvas: a mark, else a band, else the zone that holds it. */
  at(x, y) {
    const gap = ({ spot }) => Math.hypot(spot[0] - x, spot[1] - y);
    const mark = lowest(this.drawn.marks.filter((one) => gap(one) < Math.max(6, one.radius)), gap);
    if (mark) return mark;
    const band = lowest(this.drawn.bands.toReversed(), ({ points, thickness }) => Math.max(0, distanceToLine(points, x, y) - thickness / 2), 4);
    if (band) return band;
    const [east, north] = [(x - this.view.left) / this.view.scale, (this.view.top - y) / this.view.scale];
    const zone = OUTLINES.findIndex((rings) => sum(rings.map((ring) => crossings(ring, east, north))) % 2);
    return zone < 0 ? null : { place: FIRST_ZONE + zone };
  }

  /** Outline a place or link, and give its tip. */
  point(found, x, y) {
    const line = (points) => `M${points.join("L")}`;
    const ring = ([east, south], r) => `M${east - r},${south}a${r},${r} 0 1 0 ${2 * r},0a${r},${r} 0 1 0 ${-2 * r},0`;
    const outline = () => OUTLINES[found.place - FIRST_ZONE].map((path) => line(screenPoints(path, this.view, 2))).join("");
    const d = !found ? "" : found.points ? line(found.points) : found.spot ? ring(found.spot, found.radius + 2) : outline();
    fill(byId("pointed"), { d, "stroke-width": found?.points ? found.thickness + 1.5 : 1.5 }, []);
    this.canvas.classList.toggle("pointing", Boolean(found));
    if (!found) return hideTip();
    const [[title, ...body], { left, top }] = [describe({ route: state.route, place: found.place, link: found.link }), this.canvas.getBoundingClientRect()];
    showTip(left + x, top + y, [html("strong", {}, title), body]);
  }

  /** Choose a place or link. A click on nothing lets go of the one that is chosen. */
  open(found) {
    if (!found && !spotChosen()) return;
    choose({ ...onRoute(state.route), ...(found && (found.points ? linkChoice(found.link) : placeChoice(found.place))) });
  }

  /** The wheel scrolls the page. With Ctrl, which a touchpad's pinch also sends, it zooms. */
  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    this.move((view) => view.zoom(2 ** ((-event.deltaY * (event.deltaMode ? 30 : 1)) / 200), event.offsetX, event.offsetY));
  }

  drag(event) {
    const [from, to] = [this.pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
    if (!from) return;
    this.pointers.set(event.pointerId, to);
    this.travelled += Math.hypot(to[0] - from[0], to[1] - from[1]);
    const other = [...this.pointers.values()].find((point) => point !== to);
    const reach = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
    this.move((view) => (other ? view.zoom(reach(to) / reach(from), ...other) : view.pan(to[0] - from[0], to[1] - from[1])));
  }

  /** Keys move the map, and point at the place nearest its middle. */
  key(event) {
    const step = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !(step || factor || event.key === "Enter")) return;
    event.preventDefault();
    if (step) this.view.pan(...step);
    if (factor) this.view.zoom(factor);
    this.moved = true;
    this.draw();
    const middle = lowest(this.drawn.marks, ({ spot }) => Math.hypot(spot[0] - this.view.width / 2, spot[1] - this.view.height / 2));
    if (event.key === "Enter") this.open(middle);
    else if (middle) this.point(middle, ...middle.spot);
  }
}

/** How often a ring crosses the line eastward from a point: an odd number if the point is inside. */
function crossings(ring, east, north) {
  let found = 0;
  for (let at = 2; at < ring.length; at += 2) {
    const [ax, ay, bx, by] = ring.subarray(at - 2, at + 2);
    if (ay > north !== by > north && east < ax + ((bx - ax) * (north - ay)) / (by - ay)) found++;
  }
  return found;
}

/** Paper cannot be clicked, so each section's layer is drawn into it. */
function drawPaperMaps() {
  for (const figure of all("figure.paper")) {
    const { layer } = figure.dataset;
    const scene = sceneOf(layer ? { route: null, show: layer, stage: "after" } : state);
    const canvas = html("canvas");
    const drawn = paint(canvas, new View(680, 400).frame(scene), scene, 2.5);
    refill(figure, canvas, html("figcaption", { class: "legend" }, legend(scene, drawn)));
  }
}
