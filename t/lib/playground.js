// node playground.js URL FOLDER: uses the playground, prints what it showed, and saves screenshots.
const { execSync } = require("node:child_process");
const { chromium } = require("playwright-core");

const [address, folder] = process.argv.slice(2);

async function use(page, seen) {
  const text = (id) => page.locator(`#${id}`).textContent();
  const showing = (words) => page.locator("#result-facts", { hasText: words }).waitFor();
  await page.goto(address);
  await showing("400 × 400");
  seen.picture = await page.locator("[name=picture] option").first().textContent();
  await page.reload();
  await page.locator("#totals", { hasText: /[1-9]\d*% from the cache/ }).waitFor();
  await showing("400 × 400");
  seen.totals = await text("totals");
  await page.screenshot({ path: `${folder}/playground-wide.png` });

  await page.selectOption("[name=format]", "webp");
  for (const dialect of ["smoxy", "thumbor", "cloudflare", "imgix", "twicpics"]) {
    await page.selectOption("[name=dialect]", dialect);
    await page.fill("[name=height]", "99");
    await showing("× 99");
    const { width, height } = await page.locator("#source").boundingBox();
    await page.click("#source", { position: { x: 0.9 * width, y: height / 2 } });
    await page.fill("[name=width]", "150");
    await page.fill("[name=height]", "150");
    await showing("150 × 150");
    seen[dialect] = {
      size: await page
        .locator("#result")
        .evaluate((image) => image.decode().then(() => `${image.naturalWidth}x${image.naturalHeight}`)),
      crop_left: await page.locator("#crop").evaluate((crop) => crop.style.left),
      facts: await text("result-facts"),
      url: await text("url"),
      rule: await text("rule"),
    };
  }
  await page.selectOption("[name=effort]", "low");
  await page.selectOption("[name=choosing]", "auto");
  await page.locator("#quality", { hasText: "auto: " }).waitFor();
  seen.automatic = { quality: await text("quality"), url: await text("url") };
  await page.locator("button").first().click();
  seen.copied = await page.evaluate(() => navigator.clipboard.readText());

  await page.setViewportSize({ width: 360, height: 740 });
  seen.overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  await page.screenshot({ path: `${folder}/playground-narrow.png`, fullPage: true });
  await page.fill("[name=width]", "60000");
  await page.fill("[name=height]", "60000");
  await page.locator("#error", { hasText: "60000x60000" }).waitFor();
  seen.error = await text("error");
}

(async () => {
  const browser = await chromium.launch({
    executablePath: execSync("command -v chromium").toString().trim(),
    args: ["--disable-quic"],
  });
  const page = await browser.newPage({
    viewport: { width: 1280, height: 640 },
    permissions: ["clipboard-read", "clipboard-write"],
  });
  const seen = { problems: [] };
  page.on("pageerror", (error) => seen.problems.push(error.message));
  page.on("request", (request) => request.url().includes(address) || seen.problems.push(request.url()));
  await use(page, seen).finally(() => browser.close());
  console.log(JSON.stringify(seen));
})();
