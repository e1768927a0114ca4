// Zooming asks the server for the detail, and a page notices a newer assessment.
"use strict";
(() => {
  // Plotly writes a time with a space, and leaves out the zeros at its end.
  const minute = (time) => (time.replace(" ", "T") + "0000-01-01T00:00".slice(time.length)).slice(0, 16);

  function go(plot, path, range) {
    const query = new URLSearchParams(location.search);
    for (const name of [...query.keys()]) if (!["channel", "gauge"].includes(name)) query.delete(name);
    for (const [name, value] of Object.entries(range)) query.set(name, value);
    const section = plot.closest("section");
    const place = section && path === location.pathname ? `#${section.id}` : "";
    location.assign(`${path}${query.size ? "?" : ""}${query}${place}`);
  }

  document.addEventListener("drawn", ({ target: plot }) => {
    const { turbine, zoomTo } = plot.closest("[data-turbine]")?.dataset ?? {};
    if (!turbine || !plot.dataset.zoom) return;
    plot.on("plotly_click", ({ points: [point] }) => {
      if (point.data.meta === "window") return go(plot, `${turbine}/windows/${minute(point.x)}`, {});
      const calendar = plot.dataset.zoom === "calendar";
      const day = calendar ? point.y + String(point.x).slice(4, 10) : String(point.x).slice(0, 10);
      go(plot, calendar ? `${turbine}/windows` : zoomTo, { from: day, to: day });
    });
    plot.on("plotly_relayout", (change) => {
      const [from, to] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (from && to && minute(from) < minute(to)) go(plot, zoomTo, { from: minute(from), to: minute(to) });
    });
  });

  // Someone who is filling in a form must not lose it to a reload.
  let typing = false;
  document.addEventListener("input", () => (typing = true));
  const page = document.body.dataset;
  const waiting = "updating" in page;
  async function look() {
    const about = await fetch(`${location.origin}/api/v1/`).then((answer) => (answer.ok ? answer.json() : null), () => null);
    document.getElementById("offline").hidden = Boolean(about);
    const newer = about && (waiting ? !about.updating : (about.assessment ?? "") !== page.assessment);
    if (newer && !typing && (waiting || "follow" in page)) return location.reload();
    document.getElementById("newer").hidden = !newer;
    setTimeout(look, waiting && !newer ? 1000 : 30000);
  }
  setTimeout(look, waiting ? 500 : 30000);

  for (const field of document.querySelectorAll("input[name=by]")) {
    field.value ||= localStorage.getItem("name") ?? "";
    field.addEventListener("input", () => localStorage.setItem("name", field.value));
  }
})();
