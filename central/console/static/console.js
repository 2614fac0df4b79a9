// Dialogs, forms that call the JSON API, and pages that refresh themselves.
"use strict";
{
  const FOCUSABLE = "a[href], button, input, select, [tabindex]";
  let main, toast, refreshTimer, toastTimer;

  function say(text, tone = "") {
    clearTimeout(toastTimer);
    toast.textContent = text;
    toast.className = tone;
    if (tone !== "offline") toastTimer = setTimeout(() => (toast.textContent = ""), 6000);
  }

  const isInUse = () =>
    document.querySelector("dialog[open], .question") || document.activeElement.matches("input, select") || !getSelection().isCollapsed;

  // Replaces the page's content. Focus stays where it was, and so does a chart's zoom.
  async function refresh(isForced) {
    clearTimeout(refreshTimer);
    try {
      if (!isForced && (document.hidden || isInUse())) return;
      const answer = await fetch(location.href, { headers: { Accept: "text/html" }, signal: AbortSignal.timeout(30000) });
      if (answer.redirected) return location.reload();
      if (answer.status >= 500) throw new Error(answer.statusText);
      const fresh = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("main");
      if (toast.className === "offline") say("");
      if (isForced || !isInUse()) swap(fresh);
    } catch {
      say(document.body.dataset.offline, "offline");
    } finally {
      refreshLater();
    }
  }

  function swap(fresh) {
    const focused = [...main.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
    const drawn = new Map([...main.querySelectorAll(".chart.drawn")].map((each) => [each.getAttribute("aria-label"), each]));
    for (const element of fresh.querySelectorAll(".chart")) {
      const label = element.getAttribute("aria-label");
      const [old, script] = [drawn.get(label), element.querySelector("script")];
      if (!old) continue;
      old.chart = script ? JSON.parse(script.textContent) : undefined;
      element.replaceWith(old);
      drawn.delete(label);
    }
    drawn.forEach((each) => Plotly.purge(each));
    main.replaceChildren(...fresh.childNodes);
    main.dataset.refreshS = fresh.dataset.refreshS ?? "";
    main.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
    fitTables();
    drawCharts();
  }

  // On a narrow screen, a table that cannot fit becomes a list, in which each cell carries its heading.
  function fitTables() {
    for (const table of main.querySelectorAll("table")) {
      const headings = [...(table.tHead?.rows[0].cells ?? [])];
      for (const cell of table.querySelectorAll("td:is(.num, .wide)")) {
        const heading = headings[cell.cellIndex];
        if (heading?.textContent && !heading.querySelector(".unseen")) cell.dataset.heading = heading.textContent;
      }
      table.querySelectorAll("td").forEach((cell) => cell.classList.toggle("nothing", cell.textContent === "–"));
      table.classList.remove("stacked");
      const isCramped = table.offsetWidth > table.parentElement.clientWidth + 1;
      table.classList.toggle("stacked", isCramped || (innerWidth < 600 && table.querySelector("td.wide") !== null));
    }
  }

  function refreshLater() {
    clearTimeout(refreshTimer);
    if (main.dataset.refreshS) refreshTimer = setTimeout(refresh, 1000 * main.dataset.refreshS);
  }

  function valueOf(field) {
    if (field.type === "checkbox") return field.checked;
    if (field.type === "number") return field.valueAsNumber;
    if (!("megahertz" in field.dataset)) return field.value || field.dataset.ifEmpty;
    return field.value.match(/[0-9]+([.,][0-9]+)?/g).map((each) => Number(`${each.replace(",", ".")}e6`));
  }

  function requestOf(form, answered) {
    const request = { method: form.dataset.method ?? "POST", headers: { "X-Console": "1", "X-Answered": answered.join() } };
    if (form.enctype === "multipart/form-data") return { ...request, body: new FormData(form) };
    const given = [...form.elements].filter((field) => field.name && (field.value !== "" || field.dataset.ifEmpty) && !field.matches("output"));
    request.headers["Content-Type"] = "application/json";
    return { ...request, body: JSON.stringify(Object.fromEntries(given.map((field) => [field.name, valueOf(field)]))) };
  }

  const made = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // A message as text, with `code` set apart, and the link to its remedy.
  function worded({ detail, remedy }) {
    const parts = detail.split("`").map((text, place) => (place % 2 ? made("code", { textContent: text }) : text));
    if (!remedy) return parts;
    const back = remedy.href === "/login" ? `?${new URLSearchParams({ next: location.pathname + location.search })}` : "";
    return [...parts, " ", made("a", { href: remedy.href + back, textContent: `${remedy.label}\u00a0→` })];
  }

  function complain(form, refusal) {
    const field = form.elements[refusal.field];
    const label = field?.labels?.[0]?.firstChild.textContent ?? refusal.field;
    const parts = [label ? `${label}: ` : "", ...worded(refusal)];
    field?.focus?.();
    const problem = form.querySelector(".problem");
    if (problem) return problem.replaceChildren(...parts);
    say("", "bad");
    toast.append(...parts);
  }

  // The question stands in the form until it is answered, or a field changes.
  function ask(form, { detail, question }, answered) {
    const yes = made("button", { type: "button", className: "danger", textContent: question.button });
    const box = made("div", { className: "question", role: "alert", tabIndex: -1 });
    yes.onclick = () => submit(form, [...answered, question.token]);
    box.append(made("p", { textContent: detail }), yes);
    (form.querySelector(".problem") ?? form.lastElementChild).after(box);
    box.focus();
  }

  function clear(form) {
    form.querySelector(".question")?.remove();
    form.querySelectorAll(".problem, .result, .warnings").forEach((each) => each.replaceChildren());
  }

  async function send(form, answered) {
    const { api, done, then, counts, limitMb, tooLarge } = form.dataset;
    const result = form.querySelector(".result");
    clear(form);
    const files = [...(form.elements.files?.files ?? [])];
    if (files.reduce((sum, file) => sum + file.size, 0) > 1e6 * limitMb) return complain(form, { detail: tooLarge });
    let answer, body;
    try {
      answer = await fetch(api, requestOf(form, answered));
      body = await answer.json().catch(() => ({ detail: document.body.dataset.failed }));
    } catch {
      return complain(form, { detail: document.body.dataset.offline });
    }
    if (body.question) return ask(form, body, answered);
    const filled = (text, spelled = String) => text.replace(/\{(\w+)\}/g, (_, key) => spelled(body[key]));
    if (result && (answer.ok || body.added || body.known)) result.textContent = filled(counts);
    if (body.notes?.length) form.querySelector(".warnings")?.append(...worded({ detail: body.notes.join("\n") }));
    if (!answer.ok) return complain(form, body);
    if (result) return;
    const next = then && filled(then, encodeURIComponent);
    if (next && next !== location.pathname) {
      if (done) sessionStorage.setItem("done", done);
      return location.assign(next);
    }
    form.closest("dialog")?.close();
    await refresh(true);
    if (done) say(done);
  }

  async function submit(form, answered = []) {
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    await send(form, answered).finally(() => (form.ariaBusy = "false"));
  }

  document.addEventListener("submit", (event) => {
    if (!event.target.dataset.api) return;
    event.preventDefault();
    submit(event.target);
  });

  // A field that the chosen kind of file has no use for is neither shown nor sent.
  function showFieldsOfKind() {
    for (const each of document.querySelectorAll("fieldset[data-kinds]")) {
      each.disabled = each.hidden = !each.dataset.kinds.split(" ").includes(each.form.elements.kind.value);
    }
  }

  document.addEventListener("change", showFieldsOfKind);
  addEventListener("pageshow", showFieldsOfKind);
  document.addEventListener("input", (event) => event.target.form?.querySelector(".question")?.remove());

  // A dialog always opens as the page gave it. `data-fill` holds, as JSON, values for its fields and outputs.
  document.addEventListener("click", (event) => {
    event.target.closest("[data-close]")?.closest("dialog").close();
    const { open, set, value, fill } = event.target.closest("[data-open]")?.dataset ?? {};
    if (!open) return;
    const form = document.getElementById(open).querySelector("form");
    form.reset();
    clear(form);
    for (const [name, own] of Object.entries(set ? { [set]: value } : JSON.parse(fill ?? "{}"))) form.elements[name].value = own;
    form.closest("dialog").showModal();
  });

  function runClock() {
    // The server's clock is the one that counts, so the browser's only measures the time since the page came.
    const clock = document.querySelector("#clock");
    const aheadMs = Date.parse(`1970-01-01T${clock.textContent.slice(0, 8)}Z`) - Date.now();
    setInterval(() => (clock.textContent = `${new Date(Date.now() + aheadMs).toISOString().slice(11, 19)} UTC`), 1000);
  }

  document.addEventListener("DOMContentLoaded", () => {
    main = document.querySelector("main");
    toast = document.querySelector("#toast");
    document.addEventListener("visibilitychange", () => !document.hidden && main.dataset.refreshS && refresh());
    const section = document.querySelector(".side [aria-current]");
    if (section) section.parentElement.scrollLeft = section.offsetLeft - innerWidth / 3;
    if (sessionStorage.done) say(sessionStorage.done);
    sessionStorage.removeItem("done");
    fitTables();
    addEventListener("resize", fitTables);
    runClock();
    refreshLater();
  });
}
