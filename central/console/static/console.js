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
    document.querySelector("dialog[open]") || document.activeElement.matches("input, select") || !getSelection().isCollapsed;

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
      if (!old || !script) continue;
      old.chart = JSON.parse(script.textContent);
      element.replaceWith(old);
      drawn.delete(label);
    }
    drawn.forEach((each) => Plotly.purge(each));
    main.replaceChildren(...fresh.childNodes);
    main.dataset.refreshS = fresh.dataset.refreshS ?? "";
    main.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
    drawCharts();
  }

  function refreshLater() {
    clearTimeout(refreshTimer);
    if (main.dataset.refreshS) refreshTimer = setTimeout(refresh, 1000 * main.dataset.refreshS);
  }

  function valueOf(field) {
    if (field.type === "checkbox") return field.checked;
    if (field.type === "number") return field.valueAsNumber;
    if (!("megahertz" in field.dataset)) return field.value;
    return field.value.match(/[0-9]+([.,][0-9]+)?/g).map((each) => Number(`${each.replace(",", ".")}e6`));
  }

  function requestOf(form) {
    const request = { method: form.dataset.method ?? "POST", headers: { "X-Console": "1" } };
    if (form.enctype === "multipart/form-data") return { ...request, body: new FormData(form) };
    const given = [...form.elements].filter((field) => field.name && field.value !== "");
    request.headers["Content-Type"] = "application/json";
    return { ...request, body: JSON.stringify(Object.fromEntries(given.map((field) => [field.name, valueOf(field)]))) };
  }

  async function send(form) {
    const { api, done, then, counts, limitMb, tooLarge } = form.dataset;
    const [problem, result] = [form.querySelector(".problem"), form.querySelector(".result")];
    const complain = (text) => (problem ? (problem.textContent = text) : say(text, "bad"));
    for (const each of [problem, result]) if (each) each.textContent = "";
    const files = [...(form.elements.files?.files ?? [])];
    if (files.reduce((sum, file) => sum + file.size, 0) > 1e6 * limitMb) return complain(tooLarge);
    let answer, body;
    try {
      answer = await fetch(api, requestOf(form));
      body = await answer.json().catch(() => ({ detail: `${answer.status} ${answer.statusText}` }));
    } catch {
      return complain(document.body.dataset.offline);
    }
    if (result && (answer.ok || body.added || body.known)) {
      result.textContent = [counts.replace(/\{(\w+)\}/g, (_, key) => body[key]), ...(body.notes ?? [])].join("\n");
    }
    if (!answer.ok) return complain(body.detail);
    if (result) return;
    if (then && then !== location.pathname) return location.assign(then);
    form.closest("dialog")?.close();
    await refresh(true);
    if (done) say(done);
  }

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (!form.dataset.api) return;
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    await send(form).finally(() => (form.ariaBusy = "false"));
  });

  document.addEventListener("click", (event) => {
    event.target.closest("[data-close]")?.closest("dialog").close();
    const { open, set, value } = event.target.closest("[data-open]")?.dataset ?? {};
    if (!open) return;
    const dialog = document.getElementById(open);
    if (set) dialog.querySelector("form").elements[set].value = value;
    dialog.querySelector(".problem").textContent = "";
    dialog.showModal();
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
    runClock();
    refreshLater();
  });
}
