// node libraries.js URL: opens pages that are built with the services' own libraries, and prints what Chromium shows.
const { execSync } = require("node:child_process");
const { chromium } = require("playwright-core");
const ImgixClient = require("@imgix/js-core");
const { transformUrl } = require("unpic");

const [address] = process.argv.slice(2);

const TWICPICS = `
  <link rel="stylesheet" href="/components/style.css">
  <twic-img id="cover" src="ramp.jpg" ratio="2" style="width:203px"></twic-img>
  <twic-img id="focus" src="ramp.jpg" ratio="1/3" focus="right" step="50" style="width:110px"></twic-img>
  <twic-img id="contain" src="ramp.jpg" mode="contain" ratio="1" style="width:100px"></twic-img>
  <twic-img id="large" src="ramp.jpg" ratio="8" style="width:900px"></twic-img>
  <twic-img id="refit" src="product.png" refit ratio="1/2" style="width:20px"></twic-img>
  <twic-img id="empty" ratio="2" style="width:50px"></twic-img>
  <twic-background id="background" src="ramp.jpg" ratio="4" style="width:200px"></twic-background>
  <twic-picture id="picture" src="ramp.jpg" ratio="2" sizes="160px" style="width:160px"></twic-picture>
  <img id="plain" data-twic-src="https://www.example.com/ramp.jpg" data-twic-src-transform="cover=1:1/*/max=2000"
    style="width:60px">
  <img id="missing" data-twic-src="image:missing.jpg" style="width:60px">
  <twic-img id="lazy" src="ramp.jpg" ratio="1" style="width:70px;margin-top:5000px"></twic-img>
  <style>twic-img, twic-background, twic-picture { display: block }</style>
  <script type="module">
    import * as twic from "/components/module.mjs";
    twic.installTwicPics({ domain: "${address.replace("127.0.0.1", "localhost")}" });
    for (const name of ["Img", "Background", "Picture"]) customElements.define("twic-" + name.toLowerCase(), twic["Twic" + name]);
  </script>`;

function imgixPage() {
  const client = new ImgixClient({ domain: "images.example.com", secureURLToken: "t0ken" });
  const here = (text) => text.replaceAll("https://images.example.com", address);
  const fluid = client.buildSrcSet("/imgix/a b+é.jpg", { fit: "crop", ar: "2:1", crop: "top", auto: "format,compress" });
  const fixed = client.buildSrcSet("/imgix/ramp.jpg", { w: 100, h: 100, fit: "crop", mark64: "product.png", "mark-w": 5 });
  const proxied = client.buildURL("https://www.example.com/ramp.jpg?v=1", { w: 80 });
  return `<img id="fluid" sizes="150px" srcset="${here(fluid)}">
    <img id="fixed" srcset="${here(fixed)}">
    <img id="proxied" src="${here(proxied).replace(address, `${address}/imgix`)}">`;
}

function unpicPage() {
  const image = (id, options, providerOptions) =>
    `<img id="${id}" src="${transformUrl({ width: 200, height: 50, ...options }, {}, providerOptions)}">`;
  const cloudflare = { provider: "cloudflare" };
  return [
    image("cloudflare", { ...cloudflare, url: "/ramp.jpg" }),
    image("absolute", { ...cloudflare, url: "https://www.example.com/ramp.jpg?v=1", format: "jpg", quality: 70 }),
    image("imgix", { provider: "imgix", url: `${address}/unsigned/ramp.jpg` }),
  ].join("");
}

// Runs in the page. Gives what an element shows once it has loaded, and the colour in the middle of that.
async function describe(id) {
  const host = document.getElementById(id);
  const root = host.shadowRoot ?? host;
  const element = host.matches("img") ? host : root.querySelector("img, [data-twic-background]");
  const url = element?.currentSrc || /url\("(.*)"\)/.exec(element?.style.backgroundImage)?.[1];
  const state = /twic-(?:background-)?(loading|done|error)/.exec(element?.className)?.[1];
  if (!url || state === "loading") return;
  if (state === "error") return { state };

  const answer = await fetch(url, { headers: { Accept: "image/avif,image/webp" } });
  const image = new Image();
  image.src = URL.createObjectURL(await answer.blob());
  await Promise.all([image.decode(), element.decode?.()]);

  const context = new OffscreenCanvas(1, 1).getContext("2d");
  context.drawImage(image, image.naturalWidth / 2, image.naturalHeight / 2, 1, 1, 0, 0, 1, 1);
  const middle = [...context.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  return { state, middle, size: `${image.naturalWidth}x${image.naturalHeight}`, type: answer.headers.get("Content-Type") };
}

async function shown(page, id, isFinal = Boolean) {
  for (let tries = 0; tries < 300; tries++) {
    const seen = await page.evaluate(describe, id);
    if (isFinal(seen)) return seen;
    await page.waitForTimeout(50);
  }
}

async function visit(browser, html, ids) {
  const page = await browser.newPage({ deviceScaleFactor: 2, viewport: { width: 1000, height: 1500 } });
  page.on("pageerror", (error) => console.error(error));
  await page.goto(`${address}/blank`);
  await page.setContent(`<!doctype html><meta charset="utf-8">${html}`);

  const seen = {};
  for (const id of ids.split(" ")) seen[id] = await shown(page, id);
  return { page, seen };
}

async function visitTwicPics(browser) {
  const ids = "cover focus contain large refit empty background picture plain missing";
  const { page, seen } = await visit(browser, TWICPICS, ids);
  seen.early = (await page.evaluate(describe, "lazy")) ?? null;

  await page.locator("#cover").evaluate((element) => element.setAttribute("style", "width:300px"));
  seen.grown = await shown(page, "cover", (now) => now && now.size !== seen.cover.size);
  await page.locator("#plain").evaluate((element) => element.setAttribute("data-twic-src", "product.png"));
  seen.changed = await shown(page, "plain", (now) => now && now.middle[0] !== seen.plain.middle[0]);

  await page.locator("#lazy").scrollIntoViewIfNeeded();
  seen.lazy = await shown(page, "lazy");
  return seen;
}

(async () => {
  const browser = await chromium.launch({ executablePath: execSync("command -v chromium").toString().trim() });
  try {
    const twicpics = await visitTwicPics(browser);
    const imgix = (await visit(browser, imgixPage(), "fluid fixed proxied")).seen;
    const unpic = (await visit(browser, unpicPage(), "cloudflare absolute imgix")).seen;
    console.log(JSON.stringify({ twicpics, imgix, unpic }));
  } finally {
    await browser.close();
  }
})();
