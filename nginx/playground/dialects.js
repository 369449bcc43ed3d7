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

  cloudflare({ width, height, type, format, quality, focus, point, size }, name) {
    // Its coordinates share out what is cut off, and do not name the window's centre.
    const factors = [Number(width) / size[0], Number(height) / size[1]];
    const shares = point.map((share, axis) => {
      const kept = factors[axis] / Math.max(...factors);
      return kept < 1 ? Math.min(Math.max((share - kept / 2) / (1 - kept), 0), 1) : 0.5;
    });
    const gravity = { smart: "auto", point: shares.map((share) => share.toFixed(2)).join("x") }[focus];
    const options = joined(
      ",",
      Number(width) > 0 && `width=${width}`,
      Number(height) > 0 && `height=${height}`,
      `fit=${{ fill: "cover", fit: "scale-down", force: "squeeze" }[type]}`,
      type === "fill" && gravity && `gravity=${gravity}`,
      format && `format=${format}`,
      `quality=${quality}`,
    );
    return `/cdn-cgi/image/${options}/${name}`;
  },

  imgix({ width, height, type, format, quality, focus, point }, name) {
    const [x, y] = point.map((share) => share.toFixed(2));
    const crop = { smart: "faces,entropy", point: `focalpoint&fp-x=${x}&fp-y=${y}` }[focus];
    const parameters = joined(
      "&",
      width && `w=${width}`,
      height && `h=${height}`,
      `fit=${{ fill: "crop", fit: "max", force: "scale" }[type]}`,
      type === "fill" && crop && `crop=${crop}`,
      format && `fm=${format}`,
      `q=${quality}`,
    );
    return `/imgix/${name}?${parameters}`;
  },
};
