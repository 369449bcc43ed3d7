// node wordpress.js URL ATTACHMENT FOLDER: visits the gallery logged out and in, edits a photo, and prints what it saw.
const { execSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { chromium } = require("playwright-core");

const [address, attachment, folder] = process.argv.slice(2);

async function visitGallery(page) {
  const images = [];
  const note = (response) => response.url().includes("/uploads/") && images.push(response);
  page.on("response", note);
  await page.goto(address);
  const widths = await page.locator(".gallery img").evaluateAll((all) =>
    Promise.all(
      all.map((image) => {
        image.loading = "eager";
        return image.decode().then(() => image.naturalWidth);
      }),
    ),
  );
  page.off("response", note);

  const headers = await Promise.all(images.map((response) => response.allHeaders()));
  return {
    shown: widths.filter((width) => width > 0).length,
    kinds: [...new Set(headers.map((all) => `${all["content-type"]} ${all["x-cache"]}`))],
    bytes: headers.reduce((sum, all) => sum + Number(all["content-length"]), 0),
  };
}

async function newVisitor(browser) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 900 } });
  // This also turns the browser's own cache off.
  await context.route("**", (route) => (route.request().url().startsWith(address) ? route.continue() : route.abort()));
  return context.newPage();
}

async function download(page) {
  const link = page.locator(".gallery a").first();
  await link.evaluate((element) => element.setAttribute("download", ""));
  const [file] = await Promise.all([page.waitForEvent("download"), link.click()]);
  return { url: file.url(), length: readFileSync(await file.path()).length };
}

async function rotateInEditor(page) {
  await page.goto(`${address}wp-admin/post.php?post=${attachment}&action=edit`);
  const before = await page.locator(`#media-dims-${attachment}`).textContent();
  await page.click(`#imgedit-open-btn-${attachment}`);
  await page.click(".imgedit-rleft");
  await page.click(".imgedit-submit-btn:enabled");
  await page.locator(`#media-dims-${attachment}`, { hasNotText: before }).waitFor();

  await page.reload();
  const size = await page
    .locator(".wp_attachment_image img")
    .evaluate((image) => image.decode().then(() => [image.naturalWidth, image.naturalHeight]));
  return size[1] > size[0] ? "upright" : "wide";
}

async function use(browser) {
  const page = await newVisitor(browser);
  const seen = { first: await visitGallery(page) };

  for (let tries = 0; tries < 60 && seen.loggedOut?.kinds.join() !== "image/avif HIT"; tries++) {
    await page.waitForTimeout(500);
    seen.loggedOut = await visitGallery(page);
  }
  await page.screenshot({ path: `${folder}/wordpress.png` });
  seen.download = await download(page);

  await page.goto(`${address}wp-login.php`);
  await page.waitForTimeout(500);
  await page.fill("#user_login", "editor");
  await page.fill("#user_pass", "secret");
  await Promise.all([page.waitForURL("**/wp-admin/**"), page.click("#wp-submit")]);
  seen.loggedIn = await visitGallery(page);
  seen.hasAdminBar = (await page.locator("#wpadminbar").count()) === 1;
  seen.edited = await rotateInEditor(page);
  return seen;
}

(async () => {
  const browser = await chromium.launch({
    executablePath: execSync("command -v chromium").toString().trim(),
    args: ["--disable-quic"],
  });
  console.log(JSON.stringify(await use(browser).finally(() => browser.close())));
})();
