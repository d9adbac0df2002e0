// The panel's curves.

const PANEL_WIDTH = 340;

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function plot(xs, ys, xName, yName, [low, high] = [Math.min(...ys), Math.max(...ys)]) {
  const digits = [6, 7, 8, 9].find((count) => text(low, count) !== text(high, count)) ?? 6;
  const ends = [text(high, digits), text(low, digits)];
  const left = 8 + 7.2 * Math.max(...ends.map((end) => end.length));
  const [right, top, bottom] = [PANEL_WIDTH - 4, 8, 140];
  const x = (value) => left + ((right - left) * value) / (xs.at(-1) || 1);
  const y = (value) => bottom - (bottom - top) * (high > low ? (value - low) / (high - low) : 0.5);
  const label = (across, up, anchor, words) => drawn("text", { x: across, y: up, "text-anchor": anchor }, words);
  const frame = { x: left, y: top - 3, width: right - left, height: bottom - top + 6 };
  const points = xs.map((value, i) => `${x(value)},${y(ys[i])}`).join(" ");
  return drawn(
    "svg", { width: PANEL_WIDTH, height: 160, role: "img", "aria-label": `${yName} against ${xName}` },
    drawn("svg", { ...frame, viewBox: Object.values(frame).join(" ") },
      drawn("polyline", { points, fill: "none", stroke: "#0072b2", "stroke-width": 1.5 })),
    drawn("rect", { ...frame, fill: "none", stroke: "#888" }),
    label(left - 4, top + 4, "end", ends[0]), label(left - 4, bottom, "end", ends[1]),
    label(left - 4, 78, "end", yName), label(left, 156, "start", "0"),
    label((left + right) / 2, 156, "middle", xName), label(right, 156, "end", text(xs.at(-1))),
  );
}

function energyOf(run) {
  // Noise holds much energy for an instant. On its scale, the rest would be a flat line.
  const later = run.energy.filter((_, i) => run.time[i] >= run.time.at(-1) / 100);
  const [low, high] = [Math.min(...run.energy), Math.max(...later)];
  const clipped = run.energy[0] - high > high - low && high - low > 1e-6 * Math.abs(high);
  return [
    plot(run.time, run.energy, run.clock, "E", clipped ? [low, high] : undefined),
    make("div", { className: "quiet" }, clipped ? `E(0) = ${text(run.energy[0])} is off scale` : ""),
  ];
}
