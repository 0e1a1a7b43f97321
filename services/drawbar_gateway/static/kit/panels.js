// The boxes that a page is laid out in.
import { h, patch, svg } from "./dom.js";

export const panel = (title, ...children) => h("section.panel", title && h("h2", title), children);

export const empty = (...text) => h("p.empty", text);

export const figures = (items) =>
  h("dl.figures", items.filter(Boolean).map(({ label, value, note, tone }) =>
    h("div", { class: tone }, h("dt", label), h("dd.value", value), note && h("dd.note", note))));

const sizes = new ResizeObserver((entries) => {
  // In the next frame, since drawing may itself change a size.
  for (const { target } of entries) requestAnimationFrame(() => target.fill());
});

customElements.define("sized-drawing", class extends HTMLElement {
  connectedCallback() {
    sizes.observe(this);
  }

  disconnectedCallback() {
    sizes.unobserve(this);
  }

  /** Measuring makes the browser lay the page out, so the stamp is looked at first. */
  redraw() {
    if (!this.stamp || this.stamp !== this.drawn) this.fill();
  }

  fill() {
    const { clientWidth: width, clientHeight: height } = this;
    this.drawn = this.stamp;
    if (width && height) patch(this, svg("svg", { width, height }, this.draw(width, height)));
  }
});

/** SVG drawn at the true size of its box, so that its text is as large as the page's. With a `stamp`, only when that changes. */
export const drawing = ({ label, height, draw, ...attributes }) =>
  h("sized-drawing", { role: "img", "aria-label": label, style: height && { height: `${height}px` }, draw, ...attributes });
