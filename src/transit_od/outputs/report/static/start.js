// What is chosen, and how it drives the map, the card and the route's section.
// A choice is the page's address, such as #route=3&stop=1022, so links, Back and bookmarks all work.

/** The rows that are chosen, with the map's layer (`show`) and `stage`. */
let state = { route: null, show: "loads", stage: "after" };
let atlas;
const sideBySide = () => getComputedStyle(byId("atlas")).position === "sticky";
const spotChosen = () => [state.place, state.link, state.pair, state.count].some((one) => one != null);
const hasLayer = (name) => [...byId("layer").options].some(({ value }) => value === name);

/** Find a choice's ids in the data. What the data lacks is not chosen. */
function resolve({ route, place, stop, from, to, origin, destination, count }) {
  return {
    route: ROUTE_ROW.get(route) ?? null,
    place: place == null ? stops.place[STOP_ROW.get(stop)] : placeOf(place),
    // A route's peak may lie between two stops that no one of its services joins.
    ends: [from, to].map((id) => stops.place[STOP_ROW.get(id)]).filter((end) => end != null),
    link: linkBetween(STOP_ROW.get(from), STOP_ROW.get(to)),
    pair: pairs.find(({ ends }) => ends[0] === origin && ends[1] === destination),
    count: counts?.observed[count] === undefined ? undefined : Number(count),
  };
}

/** Choose something, as a new step in the browser's history. */
function choose(choice) {
  const next = address(choice);
  if (next !== location.hash) history.pushState(null, "", next);
  follow();
}

/** Make the page agree with its address. The address of a section leaves the choice as it is. */
function follow() {
  const choice = location.hash.includes("=") ? Object.fromEntries(new URLSearchParams(location.hash.slice(1))) : history.state ?? state.choice ?? {};
  history.replaceState(choice, "");
  if (JSON.stringify(choice) === JSON.stringify(state.choice)) return;
  update({ choice, ...resolve(choice), ...(hasLayer(choice.show) && { show: choice.show }) }, true);
}

function update(changes, reframe) {
  const old = state;
  state = { ...state, ...changes };
  const [scene, said, card] = [sceneOf(state), describe(state, true), byId("card")];
  for (const picker of all(".route-picker")) picker.value = state.route ?? "";
  byId("layer").value = state.show;
  if (DATA.has_before) {
    press(byId("stage"), state.stage);
    byId("stage").classList.toggle("idle", !scene.staged);
  }
  card.hidden = !said;
  if (said) {
    const [title, ...body] = said;
    const close = html("a", { href: address(spotChosen() ? onRoute(state.route) : {}), class: "close", "aria-label": "Close" }, "×");
    refill(card, html("div", { class: "heading" }, html("h3", {}, title), close), body);
    card.scrollTop = 0;
  }
  atlas.show(scene, reframe);
  if (old.choice && (old.route !== state.route || (old.stage !== state.stage && routes.rides))) showRoute();
}

/** The layer and stage that go with a part of the page. */
function layerAround(node) {
  const part = node.closest("[data-layer]");
  if (!part || !hasLayer(part.dataset.layer)) return {};
  return { show: part.dataset.layer, stage: part.dataset.stage ?? byId("stage")?.dataset.first ?? "after" };
}

function followLink(event) {
  const link = event.target.closest('a[href^="#"]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (!link.hash.includes("=")) {
    // Going to a section shows its layer, which a chosen place's lines would hide.
    if (link.closest("nav") && spotChosen() && link.hash !== "#atlas") choose(onRoute(state.route));
    return;
  }
  event.preventDefault();
  const choice = Object.fromEntries(new URLSearchParams(link.hash.slice(1)));
  const inAtlas = link.closest("#atlas");
  if (!inAtlas) update({ ...layerAround(link), ...(hasLayer(choice.show) && { show: choice.show }) });
  choose(choice);
  if (!sideBySide()) byId("atlas").scrollIntoView();
  if (inAtlas || !sideBySide()) (byId("card").hidden ? byId("map") : byId("card")).focus({ preventScroll: true });
}

function startSearch() {
  const [input, list] = [byId("search"), byId("found")];
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
  let index;
  const entries = () => (index ??= [
    ...routes.title.map((name, route) => ({ name, kind: "route", ids: [routes.id[route], routes.name[route]], choice: onRoute(route) })),
    ...places.name.map((name, place) => ({
      name,
      kind: isZone(place) ? "zone" : `stop ${places.id[place]}`,
      ids: isZone(place) ? [places.id[place]] : STOPS_AT.get(place).map((stop) => stops.id[stop]),
      choice: placeChoice(place),
    })),
  ].map((entry) => ({ ...entry, text: plain(entry.name), ids: entry.ids.map(plain) })));

  input.addEventListener("input", () => {
    const query = plain(input.value).trim();
    const rank = ({ text, ids, kind }) =>
      [text === query, ids.includes(query), text.startsWith(query), query.split(/\s+/).every((word) => `${text} ${kind}`.includes(word))].indexOf(true);
    const found = entries().map((entry) => [rank(entry), entry]).filter(([place]) => place >= 0).sort(([a], [b]) => a - b).slice(0, 8);
    refill(list, found.length ? found.map(([, { name, kind, choice }]) => linkTo(choice, noted(name, kind))) : note("Nothing has that name."));
    list.hidden = !query;
  });
  byId("finder").addEventListener("keydown", (event) => {
    const [options, by] = [[input, ...all("a", list)], { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (by) options[options.indexOf(event.target) + by]?.focus();
    if (by || event.target === input && event.key === "Enter") event.preventDefault();
    if (event.target === input && event.key === "Enter" && !list.hidden) options[1]?.click();
    if (event.key === "Escape") list.hidden = true;
  });
  addEventListener("click", ({ target }) => {
    if (list.contains(target)) input.value = "";
    if (target !== input) list.hidden = true;
  });
}

function startRoutePickers() {
  const { compare } = new Intl.Collator("en", { numeric: true });
  const order = [...routes.title.keys()].sort((a, b) => compare(routes.title[a], routes.title[b]));
  for (const picker of all(".route-picker")) {
    const none = picker.closest("#atlas") ? "All routes" : "Choose a route";
    picker.append(html("option", { value: "" }, none), ...order.map((route) => html("option", { value: route }, routes.title[route])));
    picker.addEventListener("change", () => choose(onRoute(picker.value || null)));
  }
  for (const [id, step] of [["route-previous", -1], ["route-next", 1]]) {
    byId(id).addEventListener("click", () => choose(onRoute(order.at((order.indexOf(state.route ?? mainRoute()) + step) % order.length))));
  }
}

function startAtlas() {
  if (DATA.has_before) {
    state.stage = byId("stage").dataset.first = byId("stage").querySelector("[aria-pressed=true]").value;
    onChoice(byId("stage"), (stage) => update({ stage }));
  }
  atlas = new Atlas(byId("map"));
  startRoutePickers();
  startSearch();
  follow();
  onResize(byId("route-detail"), showRoute);
  byId("layer").addEventListener("change", ({ target }) => {
    update({ show: target.value });
    if (state.place != null || state.pair) choose(onRoute(state.route));
  });
  onSection((section) => {
    if (!spotChosen() && sideBySide() && section.dataset.layer) update(layerAround(section));
  });
  addEventListener("click", followLink);
  addEventListener("popstate", follow);
  addEventListener("beforeprint", drawPaperMaps);
  matchMedia("print").addEventListener("change", ({ matches }) => matches && drawPaperMaps());
}

if (DATA.network) startAtlas();
startCharts();
