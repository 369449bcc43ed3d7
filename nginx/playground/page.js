import { dialects } from "./dialects.js";

const form = document.forms[0];
const $ = (id) => document.getElementById(id);
const percent = (share) => `${100 * share}%`;
const kilobytes = (bytes) => `${(bytes / 1000).toFixed(bytes < 1e5 ? 1 : 0)} KB`;
const state = { point: [0.5, 0.5], size: [1, 1], pending: new AbortController() };

async function get(url, options) {
  const response = await fetch(url, { cache: "no-store", ...options });
  if (!response.ok) throw new Error(`${response.status}: ${await response.text()}`);
  return response;
}

async function* pictures(folder = "", depth = 2) {
  for (const { name, type } of await (await get(`/_playground/images/${folder}`)).json()) {
    const path = folder + encodeURIComponent(name);
    if (type === "directory" && depth > 0) yield* pictures(`${path}/`, depth - 1);
    else if (/\.(jpe?g|png|webp|avif|gif|bmp|ico|tiff?|hei[cf]|jxl|svg)$/i.test(name)) yield path;
  }
}

function showCrop({ source, crop }) {
  state.size = [source.width, source.height];
  $("source-facts").textContent = `${source.width} × ${source.height} · ${source.format} · ${kilobytes(source.bytes)}`;
  Object.assign($("crop").style, {
    left: percent(crop.x / source.width),
    top: percent(crop.y / source.height),
    width: percent(crop.width / source.width),
    height: percent(crop.height / source.height),
  });
}

function showResult(file, { result }, seconds) {
  URL.revokeObjectURL($("result").src);
  $("result").src = URL.createObjectURL(file);
  const facts = [
    `${result.width} × ${result.height}`,
    file.type.replace("image/", ""),
    kilobytes(file.size),
    `${Math.round(1000 * seconds)} ms`,
  ];
  $("result-facts").textContent = facts.join(" · ");
}

function showError(message) {
  $("error").textContent = message;
  $("error").hidden = !message;
  $("result").hidden = $("crop").hidden = Boolean(message);
  if (message) $("result-facts").textContent = "";
}

async function update() {
  state.pending.abort();
  const { signal } = (state.pending = new AbortController());
  const choices = { ...Object.fromEntries(new FormData(form)), point: state.point, size: state.size };
  const urlOf = dialects[choices.dialect];
  const url = urlOf(choices, choices.picture);
  $("quality").value = choices.quality;
  $("source").src = `/_sx/img/_/rs:fit:1200:900/f:webp/plain/${choices.picture}`;
  $("point").hidden = choices.focus !== "point";
  Object.assign($("point").style, { left: percent(state.point[0]), top: percent(state.point[1]) });
  $("url").textContent = location.origin + url;
  $("rule").textContent = `rewrite ^/thumb/(.*) ${urlOf(choices, "$1")} last;`;
  try {
    const response = await get(url, { signal, headers: { Accept: "image/webp" } });
    const file = await response.blob();
    const facts = await (await get(urlOf({ ...choices, format: "json" }, choices.picture), { signal })).json();
    showCrop(facts);
    showResult(file, facts, response.headers.get("X-Image-Time"));
    showError("");
  } catch (error) {
    if (!signal.aborted) showError(error.message);
  }
}

form.addEventListener("input", update);
form.addEventListener("submit", (event) => event.preventDefault());
$("source").addEventListener("click", ({ offsetX, offsetY, target }) => {
  state.point = [offsetX / target.clientWidth, offsetY / target.clientHeight].map((share) =>
    Math.min(Math.max(share, 0), 1),
  );
  form.elements.focus.value = "point";
  update();
});
for (const button of document.querySelectorAll(".copyable button")) {
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.previousElementSibling.textContent);
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = "Copy"), 1200);
  });
}

for await (const path of pictures()) form.elements.picture.add(new Option(decodeURIComponent(path), path));
if (form.elements.picture.length > 0) update();
else showError("This folder has no pictures. Choose another with: make run IMAGES=dir");
