import { dialects } from "./dialects.js";

/** @typedef {{ width: number, height: number }} Size */
/** @typedef {{ source: Size & { format: string, bytes: number }, result: Size, crop: Size & { x: number, y: number } }} Info */

/** @type {<T extends Element>(selector: string, type: new () => T) => T} */
function find(selector, type) {
  const element = document.querySelector(selector);
  if (element instanceof type) return element;
  throw new Error(`the page lacks ${selector}`);
}

const form = document.forms[0];
const [source, result] = ["#source", "#result"].map((selector) => find(selector, HTMLImageElement));
const [pictureMenu, focusMenu, choosingMenu] = ["picture", "focus", "choosing"].map((name) =>
  find(`[name=${name}]`, HTMLSelectElement),
);
const slider = find("[name=quality]", HTMLInputElement);
const state = { point: [0.5, 0.5], size: [1, 1], pending: new AbortController() };

/** @param {string} id */
const $ = (id) => find(`#${id}`, HTMLElement);
/** @param {number} share */
const percent = (share) => `${100 * share}%`;
/** @param {number} bytes */
const kilobytes = (bytes) => `${(bytes / 1000).toFixed(bytes < 1e5 ? 1 : 0)} KB`;

/** @type {(url: string, options?: RequestInit) => Promise<Response>} */
async function get(url, options) {
  const response = await fetch(url, { cache: "no-store", ...options });
  if (!response.ok) throw new Error(`${response.status}: ${await response.text()}`);
  return response;
}

/** @returns {AsyncGenerator<string>} */
async function* pictures(folder = "", depth = 2) {
  for (const { name, type } of await (await get(`/_playground/images/${folder}`)).json()) {
    const path = folder + encodeURIComponent(name);
    if (type === "directory" && depth > 0) yield* pictures(`${path}/`, depth - 1);
    else if (/\.(jpe?g|png|webp|avif|gif|bmp|ico|tiff?|hei[cf]|jxl|svg)$/i.test(name)) yield path;
  }
}

/** @param {Info} info */
function showCrop({ source: { width, height, format, bytes }, crop }) {
  state.size = [width, height];
  $("source-facts").textContent = `${width} × ${height} · ${format} · ${kilobytes(bytes)}`;
  Object.assign($("crop").style, {
    left: percent(crop.x / width),
    top: percent(crop.y / height),
    width: percent(crop.width / width),
    height: percent(crop.height / height),
  });
}

/** @type {(file: Blob, info: Info, headers: Headers) => void} */
function showResult(file, info, headers) {
  URL.revokeObjectURL(result.src);
  result.src = URL.createObjectURL(file);
  const saved = info.source.bytes - file.size;
  const seconds = headers.get("X-Image-Time");
  $("result-facts").textContent = [
    `${info.result.width} × ${info.result.height}`,
    file.type.replace("image/", ""),
    kilobytes(file.size),
    seconds ? `${Math.round(1000 * Number(seconds))} ms` : "cached",
    saved < 0 ? `${kilobytes(-saved)} added` : `${kilobytes(saved)} saved`,
  ].join(" · ");
  if (slider.disabled) $("quality").textContent = `auto: ${headers.get("X-Image-Quality") ?? "lossless"}`;
}

/** @param {string} message */
function showError(message) {
  $("error").textContent = message;
  $("error").hidden = !message;
  result.hidden = $("crop").hidden = Boolean(message);
  if (message) $("result-facts").textContent = "";
}

async function update() {
  state.pending.abort();
  state.pending = new AbortController();
  const { signal } = state.pending;
  const fields = new FormData(form);
  /** @param {string} name */
  const field = (name) => String(fields.get(name));
  // The other dialects have no word for an automatic quality.
  choosingMenu.disabled = !["smoxy", "twicpics"].includes(field("dialect"));
  slider.disabled = choosingMenu.value === "auto" && !choosingMenu.disabled;
  const choices = {
    width: field("width"),
    height: field("height"),
    type: field("type"),
    format: field("format"),
    focus: field("focus"),
    quality: slider.disabled ? "auto" : slider.value,
    point: state.point,
    size: state.size,
  };
  const picture = field("picture");
  const urlOf = dialects[field("dialect")];
  const url = (field("effort") === "low" ? "/low" : "") + urlOf(choices, picture);
  $("quality").textContent = choices.quality;
  source.src = `/low/_sx/img/_/rs:fit:1200:900/f:webp/plain/${picture}`;
  $("point").hidden = choices.focus !== "point";
  Object.assign($("point").style, { left: percent(state.point[0]), top: percent(state.point[1]) });
  $("url").textContent = location.origin + url;
  $("rule").textContent = `rewrite ^/thumb/(.*) ${urlOf(choices, "$1")} last;`;
  try {
    const response = await get(url, { signal, headers: { Accept: "image/webp" } });
    const file = await response.blob();
    // The JSON of these two does not tell the crop, and smoxy's is the same.
    const factsOf = ["cloudflare", "imgix"].includes(field("dialect")) ? dialects.smoxy : urlOf;
    const info = await (await get(factsOf({ ...choices, format: "json" }, picture), { signal })).json();
    showCrop(info);
    showResult(file, info, response.headers);
    showError("");
  } catch (error) {
    if (!signal.aborted) showError(error instanceof Error ? error.message : String(error));
  }
}

form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
source.addEventListener("click", ({ offsetX, offsetY }) => {
  const shares = [offsetX / source.clientWidth, offsetY / source.clientHeight];
  state.point = shares.map((share) => Math.min(Math.max(share, 0), 1));
  focusMenu.value = "point";
  update();
});
for (const button of document.querySelectorAll(".copyable button")) {
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling?.textContent ?? "");
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1200);
  });
}

for await (const path of pictures()) pictureMenu.add(new Option(decodeURIComponent(path), path));
if (pictureMenu.length > 0) update();
else showError("This folder has no images. Choose another with: make run IMAGES=dir");
