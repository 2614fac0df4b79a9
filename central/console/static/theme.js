// Runs before the first paint, so that a dark page never flashes white.
"use strict";
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const remembered = () => {
    try { return localStorage.getItem("theme"); } catch { return null; }
  };
  const show = (theme) => {
    document.documentElement.dataset.theme = theme ?? (system.matches ? "dark" : "light");
    document.dispatchEvent(new Event("themed"));
  };
  show(remembered());
  system.addEventListener("change", () => show(remembered()));
  document.addEventListener("click", (event) => {
    if (!event.target.closest("#theme")) return;
    const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    show(theme);
    try { localStorage.setItem("theme", theme); } catch { /* It then lasts for this page. */ }
  });
}
