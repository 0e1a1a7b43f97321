// What a dashboard page is built from. docs/gateway.md says how to add one.
export { h, svg, redraw } from "./kit/dom.js";
export { address, go, href } from "./kit/address.js";
export { texts, number, signed, percent, duration, language, intl } from "./kit/texts.js";
export { panel, figures, empty, drawing } from "./kit/panels.js";
export { table, numberColumn, timeColumn } from "./kit/table.js";
export { chart, bars, legend } from "./kit/chart.js";
