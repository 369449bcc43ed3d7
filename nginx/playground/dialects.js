// The same choices as a URL of each dialect.

/**
 * @typedef {object} Choices
 * @property {string} width
 * @property {string} height
 * @property {string} type
 * @property {string} format
 * @property {string} quality A number, or "auto".
 * @property {string} focus
 * @property {number[]} point In shares of the sides.
 * @property {number[]} size The source's.
 */

/** @type {(separator: string, ...parts: (string | false | undefined)[]) => string} */
const joined = (separator, ...parts) => parts.filter(Boolean).join(separator);

/** @type {Record<string, (choices: Choices, name: string) => string>} */
export const dialects = {
  smoxy({ width, height, type, format, quality, focus, point }, name) {
    const gravity = { smart: "g:sm", point: `g:fp:${point.map((share) => share.toFixed(2)).join(":")}` }[focus];
    const options = [
      `rs:${type}:${width}:${height}`,
      type === "fill" && gravity,
      format && `f:${format}`,
      `q:${quality}`,
    ];
    return joined("/", "/_sx/img/_", ...options, "plain", name);
  },

  thumbor({ width, height, type, format, quality, focus, point, size }, name) {
    const [x, y] = point.map((share, axis) => Math.floor(share * (size[axis] - 1)));
    const focal = type === "fill" && focus === "point" && `focal(${x}x${y}:${x + 1}x${y + 1})`;
    const filters = joined(
      ":",
      "filters",
      focal,
      type === "force" && "stretch()",
      format && `format(${format})`,
      `quality(${quality})`,
    );
    const smart = type === "fill" && focus === "smart" && "smart";
    return joined("/", "/thumbor/unsafe", type === "fit" && "fit-in", `${width}x${height}`, smart, filters, name);
  },

  twicpics({ width, height, type, format, quality, focus, point }, name) {
    const aim = { smart: "auto", point: point.map((share) => `${Math.round(share * 100)}p`).join("x") }[focus];
    const step = `${{ fill: "cover", fit: "contain", force: "resize" }[type]}=${width || "-"}x${height || "-"}`;
    return joined(
      "/",
      `/twic/${name}?twic=v1`,
      type === "fill" && aim && `focus=${aim}`,
      step,
      format && `output=${format}`,
      `quality=${quality}`,
    );
  },
};
