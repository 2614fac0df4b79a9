// The waterfall editor's tools, by pointer and by keyboard. editor_view.js draws, and the server measures.
"use strict";
document.addEventListener("DOMContentLoaded", () => {
  const COLOURS = ["#ffa04d", "#7dff9b", "#c793f2", "#ffe96b", "#8fd0ff", "#ff9bb8"];
  const TOOL_KEYS = { KeyT: "trace", KeyM: "mark", KeyI: "mask", KeyD: "drop", KeyH: "move" };
  const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  // In pixels: how far a mouse and a finger miss, and the least movement that is a drag.
  const MISS = { fine: 3, touch: 7 }, DRAG = 6;
  const MOST_PLACES = 60, MOST_MASKS = 40, ZOOM = 1.6;
  // The steepest slope of a low pass, in Hz/s for each Hz of the carrier.
  const STEEPEST = 4e-7;

  const root = document.querySelector("#editor");
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const [scene, words] = ["scene", "words"].map((name) => JSON.parse(part(name).textContent));
  const spell = (value, decimals = 0) =>
    value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−").replace(".", document.body.dataset.decimalMark);
  const worded = (name, ...values) => words[name].replace(/\{\}/g, () => values.shift());
  const stage = part("stage"), view = new WaterfallView(stage, scene, spell);

  // A point of the stored curve has its `row` in it. Each change makes a new state, and so can be undone.
  const states = [{ points: scene.points.map(([t, f, sigmaHz], row) => ({ t, f, sigmaHz, row })), masks: [] }];
  const tracks = new Map(), fingers = new Map();
  let now = 0, stroke = [], drag = null, cursor = null, miss = MISS.fine, isBusy = false, isSaved = false, frame = 0;

  const state = () => states[now];
  const tool = () => root.querySelector("[name=tool]:checked")?.value ?? "move";
  const guide = () => tracks.get(Number(root.querySelector("[name=guide]:checked")?.value));
  const widthHz = () => (part("width").valueAsNumber > 0 ? 1000 * part("width").valueAsNumber : null);
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
  const isChanged = () => state().points.length !== scene.points.length || state().points.some(({ row }) => row === undefined);

  function tell(text, tone = "") {
    part("message").className = `message ${tone}`;
    part("message").textContent = text;
  }

  async function ask(path, body) {
    const request = body ? { method: "POST", body: JSON.stringify(body) } : {};
    try {
      const headers = { "X-Console": "1", "Content-Type": "application/json" };
      const answer = await fetch(`/api/v1/waterfall/${path}${path.includes("?") ? "&" : "?"}${scene.query}`, { ...request, headers });
      const content = await answer.json().catch(() => ({ detail: document.body.dataset.failed }));
      if (answer.ok) return content;
      tell(content.detail, "bad");
      // In another tab, so that the marks are not lost.
      const { href, label } = content.remedy ?? {};
      if (href) part("message").append(" ", Object.assign(document.createElement("a"), { href, target: "_blank", textContent: label }));
    } catch {
      tell(document.body.dataset.offline, "bad");
    }
    return null;
  }

  async function busily(work) {
    if (isBusy) return;
    root.ariaBusy = isBusy = true;
    show();
    await work().finally(() => (root.ariaBusy = isBusy = false));
    show();
  }

  // Candidates

  function factorAt({ shift_ppm: knots }, t) {
    const place = Math.min(Math.max(t / scene.lengthS, 0), 1) * (knots.length - 1), knot = Math.min(Math.floor(place), knots.length - 2);
    return 1 + 1e-6 * (knots[knot] + (place - knot) * (knots[knot + 1] - knots[knot]));
  }

  // A transmitter is seldom on its nominal frequency, so a track is laid on the points where there are any.
  function fitTracks() {
    for (const track of tracks.values()) {
      const carriers = state().points.map(({ t, f }) => f / factorAt(track, t));
      track.carrierHz = median(carriers) ?? scene.carrierHz;
      const rms = Math.sqrt(carriers.reduce((sum, each) => sum + (each - track.carrierHz) ** 2, 0) / carriers.length);
      const peak = worded("peak", spell(track.max_elevation_deg));
      track.item.querySelector("small").textContent = carriers.length > 2 ? `${peak} · ${worded("rms", spell(rms))}` : peak;
    }
  }

  function addTracks(found, shown) {
    for (const track of found.filter(({ satellite }) => !tracks.has(satellite))) {
      const item = part("track").content.firstElementChild.cloneNode(true);
      const [box, radio] = item.querySelectorAll("input");
      const colour = COLOURS[tracks.size % COLOURS.length];
      item.style.setProperty("--own", colour);
      item.querySelector("strong").textContent = `${track.satellite} ${track.name}`;
      radio.ariaLabel += `: ${track.satellite}`;
      Object.assign(radio, { value: track.satellite, checked: !tracks.size && track.satellite === scene.satellite });
      box.checked = shown-- > 0;
      part("tracks").append(item);
      tracks.set(track.satellite, { ...track, item, box, colour });
    }
    fitTracks();
    show();
  }

  async function findTracks(satellite) {
    const found = await ask(satellite === undefined ? "tracks" : `tracks?satellite=${satellite}`);
    if (found) addTracks(found, 3);
    if (found?.length === 0) tell(satellite === undefined ? words.noneInView : worded("noElements", satellite), "warn");
  }

  function straighten() {
    const track = part("straight").checked && guide();
    view.straighten(track ? (t) => scene.carrierHz * (factorAt(track, t) - 1) : null);
  }

  // Changes

  function commit(changes, message) {
    states.splice(++now, Infinity, { ...states[now - 1], ...changes });
    fitTracks();
    tell(message);
  }

  function step(by) {
    if (isBusy) return;
    if (stroke.length && by < 0) stroke.pop();
    else now = Math.min(Math.max(now + by, 0), states.length - 1);
    fitTracks();
    tell("");
  }

  function add(found, firstS, lastS) {
    const kept = state().points.filter(({ t }) => t < firstS || t > lastS);
    const points = [...kept, ...found.map(([t, f, sigmaHz]) => ({ t, f, sigmaHz }))].sort((a, b) => a.t - b.t);
    if (points.filter(({ row }) => row === undefined).length > scene.mostMarked) return tell(worded("tooMany", scene.mostMarked), "warn");
    const sigma = spell(median(found.map((point) => point[2])));
    commit({ points }, worded("added", found.length, sigma, state().points.length - kept.length));
  }

  const snap = (places) => busily(async () => {
    const pair = ({ t, f }) => [Number(t.toFixed(3)), Number(f.toFixed(1))];
    const answer = await ask("snap", {
      places: places.map(pair),
      reach_hz: 4 * miss * Math.max(view.hzPerPixel, scene.columnHz / 2),
      width_hz: widthHz(),
      satellite: guide()?.satellite,
      masks: state().masks.map(({ line, widthHz: width_hz }) => ({ line: line.map(pair), width_hz })),
    });
    if (!answer) return;
    if (!answer.points.length) return tell(words.nothing, "warn");
    const times = [...answer.points.map(([t]) => t), ...(places.length > 1 ? places.map(({ t }) => t) : [])];
    add(answer.points, Math.min(...times) - scene.rowS / 2, Math.max(...times) + scene.rowS / 2);
  });

  // By eye, a point is as good as the hand at this zoom, across the track and along it.
  function placeByEye({ t, f }) {
    const track = guide();
    const slope = track ? scene.carrierHz * (factorAt(track, t + 0.5) - factorAt(track, t - 0.5)) : STEEPEST * scene.carrierHz;
    const timing = slope * Math.hypot(miss * view.secondsPerPixel, scene.rowS / 3);
    const sigmaHz = Math.hypot(miss * view.hzPerPixel, scene.columnHz / 2, timing, (widthHz() ?? 0) / 20);
    add([[Number(t.toFixed(3)), Number(f.toFixed(1)), Math.ceil(sigmaHz)]], t - scene.rowS / 2, t + scene.rowS / 2);
  }

  function finishTrace() {
    if (isBusy || tool() !== "trace" || stroke.length < 2) return;
    const count = Math.min(stroke.length, MOST_PLACES);
    const places = Array.from({ length: count }, (_, at) => stroke[Math.round((at * (stroke.length - 1)) / (count - 1))]);
    stroke = [];
    snap(places);
  }

  function isWithin({ line, widthHz }, { t, f }) {
    if (t < line[0].t || t > line.at(-1).t) return false;
    const knot = Math.max(line.findIndex((each) => each.t >= t), 1), [a, b] = [line[knot - 1], line[knot]];
    return Math.abs(f - a.f - ((b.f - a.f) * (t - a.t)) / (b.t - a.t || 1)) <= widthHz / 2;
  }

  function drop(isDropped, masks = state().masks) {
    const points = state().points.filter((point) => !isDropped(point)), count = state().points.length - points.length;
    if (count || masks !== state().masks) commit({ points, masks }, worded(masks === state().masks ? "dropped" : "masked", count));
    else tell(words.noPoint, "warn");
  }

  function cover(strip) {
    const isMask = tool() === "mask";
    if (isMask && state().masks.length >= MOST_MASKS) return tell(worded("tooManyMasks", MOST_MASKS), "warn");
    drop((point) => isWithin(strip, point), isMask ? [...state().masks, strip] : undefined);
  }

  // A click, a tap, or Enter.
  function press(place) {
    if (isBusy) return;
    if (tool() === "trace") {
      stroke.push(place);
      tell(stroke.length > 1 ? words.finish : words.next);
    } else if (tool() === "mark") {
      if (part("snap").checked) snap([place]);
      else placeByEye(place);
    } else if (tool() === "mask") {
      if (stroke.length) return cover(view.stripBetween(stroke.pop(), place));
      stroke.push(place);
      tell(words.corner);
    } else if (tool() === "drop") {
      const at = view.pixelOf(place), apart = (point) => Math.hypot(view.pixelOf(point).x - at.x, view.pixelOf(point).y - at.y);
      const nearest = state().points.reduce((best, point) => (apart(point) < apart(best) ? point : best), state().points[0]);
      drop((point) => point === nearest && apart(point) <= 4 * miss);
    }
  }

  const save = () => isChanged() && busily(async () => {
    const kept = new Set(state().points.map(({ row }) => row)), dropped = [];
    for (const row of scene.points.keys()) {
      if (kept.has(row)) continue;
      if (dropped.at(-1)?.[1] === row - 1) dropped.at(-1)[1] = row;
      else dropped.push([row, row]);
    }
    const marked = state().points.filter(({ row }) => row === undefined).map(({ t, f, sigmaHz }) => [t, f, sigmaHz]);
    const answer = await ask("edits", { replaces: scene.replaces, dropped, marked });
    if (!answer) return;
    isSaved = true;
    sessionStorage.setItem("done", words.saved);
    location.assign(`/observations/${answer.id}`);
  });

  // Showing

  function show() {
    const enabled = { undo: now > 0 || stroke.length > 0, redo: now < states.length - 1, save: isChanged(), finish: tool() === "trace" && stroke.length > 1 };
    for (const [name, is] of Object.entries(enabled)) root.querySelector(`[data-act="${name}"]`)?.toggleAttribute("disabled", isBusy || !is);
    part("count").textContent = worded("count", state().points.length, state().points.filter(({ row }) => row === undefined).length);
    part("straight").disabled = !guide();
    root.dataset.tool = tool();
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(draw);
  }

  function draw() {
    const lines = [...tracks.values()].filter(({ box }) => box.checked).map((track) => ({
      colour: track.colour,
      places: track.shift_ppm.map((ppm, knot, { length }) => ({ t: (scene.lengthS * knot) / (length - 1), f: track.carrierHz * (1 + 1e-6 * ppm) })),
    }));
    const isBox = tool() === "mask" || tool() === "drop";
    const corners = drag?.isDragged && !drag.isPan ? [drag.from, drag.to] : [stroke[0], cursor];
    const masks = [...state().masks, ...(isBox && corners.every(Boolean) ? [view.stripBetween(...corners)] : [])];
    view.draw({ lines, masks, points: state().points, stroke, cursor });
  }

  function read({ t, f }) {
    part("place").textContent = worded("place", spell(t, 1), spell(f / 1e6, 6));
  }

  // Pointers: one works the tool, and two zoom and move.

  function pixelOf({ clientX, clientY }) {
    const { left, top } = stage.getBoundingClientRect();
    return { x: clientX - left, y: clientY - top };
  }

  function abandonDrag() {
    if (drag?.isDragged) stroke = drag.strokeBefore;
    drag = null;
  }

  function pinch() {
    const [a, b] = fingers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, apart: Math.hypot(a.x - b.x, a.y - b.y) || 1 };
  }

  stage.addEventListener("pointerdown", (event) => {
    if (event.button > 1) return;
    const pixel = pixelOf(event), isPan = tool() === "move" || tool() === "mark" || event.button === 1 || isBusy;
    stage.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, pixel);
    [miss, cursor] = [event.pointerType === "touch" ? MISS.touch : MISS.fine, null];
    if (fingers.size > 1) abandonDrag();
    else drag = { start: pixel, from: view.placeOf(pixel), isPan, strokeBefore: [...stroke] };
  });

  stage.addEventListener("pointermove", (event) => {
    const pixel = pixelOf(event), before = fingers.get(event.pointerId), was = fingers.size === 2 && pinch();
    read(view.placeOf(pixel));
    if (!before) return;
    fingers.set(event.pointerId, pixel);
    if (was) {
      const is = pinch();
      view.change(is.apart / was.apart, was, is.x - was.x, is.y - was.y);
    } else if (drag && (drag.isDragged || Math.hypot(pixel.x - drag.start.x, pixel.y - drag.start.y) > DRAG)) {
      drag.to = view.placeOf(pixel);
      if (drag.isPan) view.change(1, pixel, pixel.x - before.x, pixel.y - before.y);
      else if (tool() === "trace") stroke.push(...(drag.isDragged ? [] : [drag.from]), drag.to);
      drag.isDragged = true;
    }
    show();
  });

  stage.addEventListener("pointerup", (event) => {
    const { isDragged, isPan, from, to } = drag ?? {};
    fingers.delete(event.pointerId);
    drag = null;
    if (from && !isDragged && event.button === 0) press(from);
    else if (isDragged && !isPan && tool() === "trace") finishTrace();
    else if (isDragged && !isPan) {
      stroke = [];
      cover(view.stripBetween(from, to));
    }
    show();
  });

  stage.addEventListener("pointercancel", (event) => {
    fingers.delete(event.pointerId);
    abandonDrag();
    show();
  });

  stage.addEventListener("wheel", (event) => {
    event.preventDefault();
    view.change(ZOOM ** Math.min(Math.max(-event.deltaY / (event.deltaMode ? 4 : 120), -1), 1), pixelOf(event));
    show();
  }, { passive: false });

  // Keys go by their place, so that they work in any layout.

  function moveCursor(place) {
    cursor = place;
    view.reveal(cursor);
    read(cursor);
  }

  function jump(by) {
    const { points } = state(), at = points.indexOf(cursor);
    const passed = points.filter(({ t }) => t < cursor.t).length;
    const point = points[at >= 0 ? at + by : passed - (by < 0)];
    if (point) moveCursor(point);
  }

  const about = () => (cursor ? view.pixelOf(cursor) : undefined);
  const acts = {
    undo: () => step(-1), redo: () => step(1), finish: finishTrace, save,
    closer: () => view.change(ZOOM, about()), further: () => view.change(1 / ZOOM, about()), all: () => view.showAll(),
    others: () => busily(() => findTracks()),
  };
  const keys = {
    Enter: () => press(cursor), NumpadEnter: () => press(cursor), Space: () => press(cursor), KeyF: acts.finish,
    Equal: acts.closer, NumpadAdd: acts.closer, Minus: acts.further, NumpadSubtract: acts.further, Digit0: acts.all,
    PageUp: () => jump(-1), PageDown: () => jump(1), Escape: () => ((stroke = []), tell("")),
  };

  function useKey({ code, shiftKey }) {
    const radio = root.querySelector(`[name=tool][value="${TOOL_KEYS[code]}"]`);
    if (!(radio || code in ARROWS || code in keys)) return false;
    cursor ??= view.placeOf({ x: (WaterfallView.MARGIN.left + stage.clientWidth) / 2, y: view.height / 2 });
    miss = MISS.fine;
    if (code in ARROWS) {
      const [{ x, y }, [dx, dy], pixels] = [view.pixelOf(cursor), ARROWS[code], shiftKey ? 25 : 2];
      moveCursor(view.placeOf({ x: x + pixels * dx, y: y + pixels * dy }));
    } else if (radio) {
      [radio.checked, stroke] = [true, []];
      tell(radio.labels[0].textContent);
    } else keys[code]();
    return true;
  }

  document.addEventListener("keydown", (event) => {
    const isCommand = event.ctrlKey || event.metaKey;
    const act = isCommand && !event.target.matches("[type=number]") && { KeyZ: event.shiftKey ? acts.redo : acts.undo, KeyY: acts.redo, KeyS: acts.save }[event.code];
    if (act) act();
    else if (isCommand || event.altKey || event.target !== stage || !useKey(event)) return;
    event.preventDefault();
    show();
  });

  root.addEventListener("click", (event) => {
    acts[event.target.closest("[data-act]")?.dataset.act]?.();
    show();
  });

  root.addEventListener("input", ({ target }) => {
    if (target.name === "tool") [stroke, part("message").textContent] = [[], ""];
    if (target === part("straight") || (target.name === "guide" && part("straight").checked)) straighten();
    if (target === part("gain")) view.below.style.filter = `brightness(${target.value})`;
    show();
  });

  part("find").addEventListener("submit", (event) => {
    event.preventDefault();
    busily(() => findTracks(event.target.elements.satellite.valueAsNumber));
  });

  addEventListener("beforeunload", (event) => isChanged() && !isSaved && event.preventDefault());
  document.addEventListener("themed", show);
  new ResizeObserver(show).observe(stage);
  busily(() => Promise.all([
    view.load(`/api/v1/waterfall?${scene.query}`).catch(() => tell(document.body.dataset.offline, "bad")),
    ask(`tracks?satellite=${scene.satellite}`).then((found) => addTracks(found ?? [], 1)),
  ]));
});
