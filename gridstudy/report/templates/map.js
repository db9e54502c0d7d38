const DEEPEST_ZOOM = 500, REACH_PX = 8, MOST_IN_A_TIP = 3;

// From a point to an element, whose vertices are x, y, x, y and so on.
function distance(x, y, at) {
  let least = Math.hypot(x - at[0], y - at[1]);
  for (let i = 2; i < at.length; i += 2) {
    const px = x - at[i - 2], py = y - at[i - 1], dx = at[i] - at[i - 2], dy = at[i + 1] - at[i - 1];
    const along = Math.min(1, Math.max(0, (px * dx + py * dy) / (dx * dx + dy * dy) || 0));
    least = Math.min(least, Math.hypot(px - along * dx, py - along * dy));
  }
  return least;
}

for (const map of document.querySelectorAll(".map")) {
  const [net, tip, scale, chosen, search] = [".net", ".tip", ".scale", ".chosen", "input"].map((part) => map.querySelector(part));
  const items = JSON.parse(map.querySelector("script").textContent).map(([lines, at, lead]) => ({ lines, at, lead }));
  const view = net.viewBox.baseVal, { width, height } = view;
  const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
  const unit = () => view.width / net.getBoundingClientRect().width;
  const zoomNow = () => width / view.width;

  function pointed(event) {
    const box = net.getBoundingClientRect();
    return [view.x + (event.clientX - box.left) * unit(), view.y + (event.clientY - box.top) * unit()];
  }

  // Zoom, with the place (x, y) at a share of the frame's width and height.
  function show(zoom, x, y, across = 0.5, down = 0.5) {
    zoom = clamp(zoom, 1, DEEPEST_ZOOM);
    const w = width / zoom, h = height / zoom;
    Object.assign(view, { x: clamp(x - across * w, 0, width - w), y: clamp(y - down * h, 0, height - h), width: w, height: h });
    net.classList.toggle("zoomed", zoom > 1);
    net.style.setProperty("--unit", unit());
    net.style.setProperty("--grow", Math.min(zoom ** 0.35, 2.2));
    tell([]);
    drawScale();
    hideCoveredLabels();
  }
  const zoomAt = (factor, x, y) => show(zoomNow() * factor, x, y, (x - view.x) / view.width, (y - view.y) / view.height);
  const move = (factor, right = 0, down = 0) => show(zoomNow() * factor, view.x + view.width * (0.5 + right), view.y + view.height * (0.5 + down));

  function drawScale() {
    if (!net.dataset.metres) return;
    const across = view.width * net.dataset.metres, power = 10 ** Math.floor(Math.log10(across / 5));
    const metres = power * [5, 2, 1].find((digit) => digit === 1 || digit * power <= across / 5);
    scale.style.width = `${(100 * metres) / across}%`;
    scale.textContent = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
  }

  // Labels come worst first, and an earlier one keeps its place.
  function hideCoveredLabels() {
    const labels = [...net.querySelectorAll("text")], boxes = labels.map((label) => label.getBoundingClientRect()), kept = [];
    boxes.forEach((a, i) => {
      const covered = kept.some((b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
      labels[i].style.visibility = covered ? "hidden" : "";
      if (!covered) kept.push(a);
    });
  }

  // Names are set as text, never as markup.
  function tell(found, x, y) {
    tip.hidden = !found.length;
    chosen.setAttribute("d", found.length ? `M${found[0].at.join(" ")}h.01` : "");
    if (tip.hidden) return;
    tip.replaceChildren(...found.flatMap(({ lines }) => lines.map((line, i) => {
      const beyond = i > 0 && line[0] === "!";
      return Object.assign(document.createElement("div"), { className: i ? (beyond ? "beyond" : "") : "name", textContent: line.slice(+beyond) });
    })));
    const left = (x - view.x) / unit(), top = (y - view.y) / unit();
    tip.style.left = `${clamp(left + 14, 0, net.clientWidth - tip.offsetWidth)}px`;
    tip.style.top = `${top + 14 + tip.offsetHeight > net.clientHeight ? top - 14 - tip.offsetHeight : top + 14}px`;
  }

  // The nearest element, and those that lie on top of it, such as a parallel cable.
  function hover(event) {
    const [x, y] = pointed(event), pixel = unit(), near = [];
    for (const item of items) {
      const away = distance(x, y, item.at) / pixel;
      if (away <= REACH_PX) near.push({ ...item, away });
    }
    near.sort((a, b) => a.away - a.lead - (b.away - b.lead));
    const coincides = (item) => item.at.length > 2 === near[0].at.length > 2 && Math.abs(item.away - near[0].away) < 0.01;
    tell(near.filter(coincides).slice(0, MOST_IN_A_TIP), x, y);
  }

  let held = null;
  net.addEventListener("pointerdown", (event) => {
    held = event.button ? null : pointed(event);
    net.setPointerCapture(event.pointerId);
    hover(event);
  });
  net.addEventListener("lostpointercapture", () => (held = null));
  net.addEventListener("pointerleave", (event) => event.pointerType === "touch" || tell([]));
  net.addEventListener("pointermove", (event) => {
    if (!held) return hover(event);
    const [x, y] = pointed(event);
    move(1, (held[0] - x) / view.width, (held[1] - y) / view.height);
  });
  net.addEventListener("dblclick", (event) => zoomAt(2, ...pointed(event)));
  net.addEventListener("wheel", (event) => {
    // A reader who scrolls past the map must not get caught in it.
    if (document.activeElement !== net && !event.ctrlKey) return;
    event.preventDefault();
    zoomAt(2 ** -clamp(event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), ...pointed(event));
  }, { passive: false });
  net.addEventListener("keydown", (event) => {
    const step = { "+": [2], "=": [2], "-": [0.5], ArrowLeft: [1, -0.2], ArrowRight: [1, 0.2], ArrowUp: [1, 0, -0.2], ArrowDown: [1, 0, 0.2] }[event.key];
    if (!step || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move(...step);
  });
  for (const button of map.querySelectorAll("button")) button.addEventListener("click", () => move(+button.dataset.zoom));

  // Each Enter goes to the next match. The shortest name is the closest match.
  let turn = 0;
  search.addEventListener("input", () => { turn = 0; search.setCustomValidity(""); });
  search.addEventListener("keydown", (event) => {
    const words = search.value.trim().toLowerCase();
    if (event.key !== "Enter" || !words) return;
    const matches = items.filter(({ lines }) => lines[0].toLowerCase().includes(words)).sort((a, b) => a.lines[0].length - b.lines[0].length);
    search.setCustomValidity(matches.length ? "" : "No element has this name.");
    if (!search.reportValidity()) return;
    const item = matches[turn++ % matches.length], [x, y] = item.at;
    show(Math.max(zoomNow(), Math.sqrt(items.length) / 8), x, y);
    tell([item], x, y);
  });
  new ResizeObserver(() => move(1)).observe(net);
}
