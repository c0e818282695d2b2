// Makes the picture above the controls answer the mouse. It draws nothing but a tooltip and a rubber band:
// the picture is an ordinary output, which the kernel replaces and the notebook saves.

const LEAST_DRAG = 5;
const FLOATING = "position:fixed;z-index:10000;pointer-events:none;display:none;";

function element(tag, parent, style, properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.style.cssText = style;
  return parent.appendChild(made);
}

const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

function number(x) {
  if (x === null) return "-";
  return Number.isInteger(x) || Math.abs(x) >= 1000 ? Math.round(x).toLocaleString("en") : `${+x.toPrecision(4)}`;
}

// Which of a side's shown bins is at a point; the nearest, if the point is outside.
function binAt({ at, side }, point) {
  const sign = Math.sign(at.at(-1) - at[0]);
  const next = at.findIndex((edge) => sign * edge > sign * point[side]);
  return clamp(next < 0 ? Infinity : next - 1, 0, at.length - 2);
}

function describe({ sides, series }, point) {
  const found = sides.map((side) => binAt(side, point));
  const cell = found.reduce((flat, bin, n) => flat * sides[n].bins.length + bin, 0);
  const where = sides.map(({ labels, edges, bins }, n) =>
    labels ? labels[found[n]] : `[${edges[bins[found[n]]]}, ${edges[bins[found[n]] + 1]})`,
  );
  const contents = series.map(
    ({ label, values, errors }) => `${label && `${label}: `}${number(values[cell])} ± ${number(errors[cell])}`,
  );
  return [where.join(" × "), ...contents].join("\n");
}

function isDark(node) {
  const [red, green, blue] = getComputedStyle(node).color.match(/[\d.]+/g).map(Number);
  return red + green + blue > 384;
}

function render({ model, el }) {
  const stop = new AbortController();
  const listen = (type, action) => window.addEventListener(type, action, { signal: stop.signal, capture: true });
  const bar = element("div", el, "display:flex;flex-wrap:wrap;gap:4px;align-items:center;margin:2px 0 6px");
  bar.style.color = "var(--jp-ui-font-color1, inherit)";
  const code = element("code", el, "display:none;user-select:all;padding:4px", { className: "oamap-line" });
  const tip = element(
    "div",
    document.body,
    `${FLOATING}white-space:pre;padding:4px 8px;border-radius:3px;font:12px/1.45 system-ui,sans-serif;` +
      "background:#24292fee;color:#fff;border:1px solid #888",
    { className: "oamap-tip" },
  );
  const band = element("div", document.body, `${FLOATING}background:#e7630033;border:1px solid #e76300`);

  let mode = "zoom";
  let drag = null;
  const button = (textContent, title, onclick) =>
    element("button", bar, "width:auto;height:24px;line-height:24px", {
      className: "jupyter-button",
      textContent,
      title,
      onclick,
    });
  const modes = {
    zoom: button("zoom", "Dragging fills the histogram again over that range", () => setMode("zoom")),
    select: button("select", "Dragging lists the events behind those bins", () => setMode("select")),
  };
  function setMode(chosen) {
    mode = chosen;
    for (const [name, one] of Object.entries(modes)) {
      one.classList.toggle("mod-primary", name === mode);
      one.ariaPressed = name === mode;
    }
  }
  setMode(mode);
  button("PNG", "Save the picture", () => model.send({ kind: "png" })).style.marginLeft = "12px";
  button("PDF", "Save the picture", () => model.send({ kind: "pdf" }));
  button("magic line", "Show and copy the line that gives this picture", () => model.send({ kind: "line" }));
  element("span", bar, "opacity:0.65;font-size:0.9em;margin-left:8px", {
    textContent: "drag to zoom, shift-drag to select, double click to reset",
  });

  // The last image before the controls, in the nearest element that holds one.
  function picture() {
    for (let root = el.parentElement; root; root = root.parentElement) {
      const before = [...root.querySelectorAll("img")].filter(
        (image) => image.compareDocumentPosition(el) & Node.DOCUMENT_POSITION_FOLLOWING,
      );
      if (before.length || root.matches(".jp-OutputArea")) return before.at(-1);
    }
  }
  const pointOf = (event, box) => [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
  function hit(event) {
    if (event.target.tagName !== "IMG" || event.target !== picture()) return null;
    const box = event.target.getBoundingClientRect();
    const [x, y] = pointOf(event, box);
    const panel = model.get("panels").find(({ box: [x0, y0, x1, y1] }) => x0 <= x && x <= x1 && y0 <= y && y <= y1);
    const usable = panel?.sides.length && panel.sides.every(({ bins }) => bins.length);
    event.target.style.cursor = usable ? "crosshair" : "";
    return usable ? { panel, box, point: [x, y] } : null;
  }

  function stretch(event) {
    const { panel, box, point } = drag;
    const now = pointOf(event, box);
    const [[left, right], [top, bottom]] = [0, 1].map((side) => {
      const whole = [panel.box[side], panel.box[side + 2]];
      if (!panel.sides.some((one) => one.side === side)) return whole;
      return [point[side], clamp(now[side], ...whole)].sort((a, b) => a - b);
    });
    Object.assign(band.style, {
      display: "block",
      left: `${box.left + left * box.width}px`,
      top: `${box.top + top * box.height}px`,
      width: `${(right - left) * box.width}px`,
      height: `${(bottom - top) * box.height}px`,
    });
  }

  listen("mousemove", (event) => {
    const found = drag ? null : hit(event);
    tip.style.display = found ? "block" : "none";
    if (drag) stretch(event);
    if (!found) return;
    tip.textContent = describe(found.panel, found.point);
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight)}px`;
  });
  listen("scroll", () => (tip.style.display = "none"));
  listen("mousedown", (event) => {
    drag = event.button === 0 ? hit(event) : null;
    if (!drag) return;
    // Or the browser would drag the image, and shift would select cells.
    event.preventDefault();
    event.stopPropagation();
  });
  listen("mouseup", (event) => {
    if (!drag) return;
    const { panel, box, point } = drag;
    const now = pointOf(event, box);
    const kind = event.shiftKey ? "select" : mode;
    drag = null;
    band.style.display = "none";
    const size = [box.width, box.height];
    const moved = panel.sides.some(({ side }) => Math.abs(now[side] - point[side]) * size[side] >= LEAST_DRAG);
    if (!moved && (kind === "zoom" || event.detail > 1)) return;
    const spans = panel.sides.map((side) => {
      const [first, last] = [point, now].map((end) => side.bins[binAt(side, end)]).sort((a, b) => a - b);
      return { axis: side.axis, first, last };
    });
    model.send({ kind, names: panel.names, spans });
  });
  listen("dblclick", (event) => hit(event) && model.send({ kind: "reset" }));

  function answer({ file, line }, buffers) {
    if (line) {
      Object.assign(code, { textContent: line }).style.display = "block";
      navigator.clipboard?.writeText(line).catch(() => {});
    } else if (file) {
      const href = URL.createObjectURL(new Blob(buffers));
      Object.assign(document.createElement("a"), { href, download: file }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    }
  }
  model.on("msg:custom", answer);
  // The line is true only until a control is touched.
  listen("pointerdown", (event) => event.target !== code && (code.style.display = "none"));

  // No event tells of a new theme in every front end, and its style sheet arrives late.
  const themeWatch = setInterval(() => {
    if (!el.isConnected || isDark(bar) === model.get("dark")) return;
    model.set("dark", isDark(bar));
    model.save_changes();
  }, 300);

  return () => {
    stop.abort();
    clearInterval(themeWatch);
    model.off("msg:custom", answer);
    tip.remove();
    band.remove();
  };
}

export default { render };
