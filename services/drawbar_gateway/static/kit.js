// What a dashboard page is built from. docs/gateway.md says how to add one.
export { h, svg } from "./kit/dom.js";
export { texts, number, percent, duration, language } from "./kit/texts.js";
export { panel, figures, empty, drawing } from "./kit/panels.js";
export { table } from "./kit/table.js";
export { chart, bars } from "./kit/chart.js";
