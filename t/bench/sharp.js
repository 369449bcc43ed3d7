// node sharp.js PORT FOLDER: the least HTTP server on sharp, for /FIT/WIDTH/HEIGHT/FORMAT/QUALITY/NAME.
const http = require("node:http");
const sharp = require("sharp");

sharp.cache(false);
sharp.concurrency(1);
const [port, folder] = process.argv.slice(2);
const fits = {
  fit: { fit: "inside", withoutEnlargement: true },
  fill: { fit: "cover" },
  cover: { fit: "cover" },
  contain: { fit: "contain", background: "white" },
  blur: { fit: "inside" },
  attention: { fit: "cover", position: sharp.strategy.attention },
};
// `quickavif` is as near as sharp comes to our low effort. All else has its default settings.
const settings = { quickavif: { effort: 1, chromaSubsampling: "4:2:0" } };

http
  .createServer(async (request, response) => {
    const [, fit, width, height, format, quality, name] = request.url.split("/");
    try {
      const { data, info } = await sharp(`${folder}/${name}`, { animated: name.endsWith(".gif") })
        .resize(Number(width), Number(height), fits[fit])
        .blur(fit === "blur" && 5)
        .toFormat(format.replace("quick", ""), ["png", "gif"].includes(format) ? {} : { quality: Number(quality), ...settings[format] })
        .toBuffer({ resolveWithObject: true });
      response.end(request.url.endsWith("/info") ? JSON.stringify(info) : data);
    } catch (error) {
      response.writeHead(500).end(error.message);
    }
  })
  .listen(Number(port), "127.0.0.1");
