// Loads the images of elements with data-twic-* attributes, each at the size at which it is shown.
(() => {
  const script = document.currentScript;
  if (!(script instanceof HTMLScriptElement)) return;

  const address = new URL(script.src);
  const base = address.origin + address.pathname.replace(/\/*$/, "/");

  /** @type {(text: string | null, otherwise: number) => number} */
  const numberOr = (text, otherwise) => (text?.trim() && Number(text) >= 0 ? Number(text) : otherwise);
  const anticipation = numberOr(address.searchParams.get("anticipation"), 0.2);
  const maxDensity = numberOr(address.searchParams.get("max-dpr"), 2) || 2;
  const defaultStep = numberOr(address.searchParams.get("step"), 10);
  const prefix = /^[\w-]+$/.exec(address.searchParams.get("class") ?? "")?.[0] ?? "twic";

  const MEDIA = ["src", "poster", "background"];
  const MODIFIERS = ["transform", "focus", "step", "intrinsic", "eager", "bot"];
  const SELECTOR = [...MEDIA, "component"].map((name) => `[data-${prefix}-${name}]`).join();
  const isCrawler = /bot\b|crawl|spider/i.test(navigator.userAgent);

  /** @typedef {{width: number, height: number, mode: string}} Box */
  /** @type {WeakMap<Element, Record<string, {recipe: string, box: Box}>>} What each medium was last asked for. */
  const asked = new WeakMap();
  /** @type {WeakSet<Element>} */
  const near = new WeakSet();
  /** @type {WeakSet<Node>} */
  const watchedRoots = new WeakSet();

  /** @type {(element: Element, medium: string, name: string) => string | null} */
  const modifier = (element, medium, name) =>
    element.getAttribute(`data-${prefix}-${medium}-${name}`) ?? element.getAttribute(`data-${prefix}-${name}`);

  /**
   * The size to ask for. A height of 0 is left to the image.
   * @type {(element: HTMLElement, medium: string) => Box | undefined}
   */
  function measure(element, medium) {
    const style = getComputedStyle(element);
    const fit = (medium === "background" ? style.backgroundSize : style.objectFit).split(",")[0];
    const mode = { cover: "cover", contain: "contain", "scale-down": "contain" }[fit] ?? "resize";

    // Unlike the bounding rectangle, these ignore the transforms of a transition.
    let width = Number.parseFloat(style.width) || element.clientWidth;
    let height = mode === "resize" ? 0 : Number.parseFloat(style.height) || element.clientHeight;
    if (element.getClientRects().length === 0) return;

    // An image that no style sizes takes its size from what is loaded, and would grow with every answer.
    const isSizedByItself = element instanceof HTMLImageElement && element.naturalWidth === Math.round(width);
    if (isSizedByItself && asked.get(element)?.[medium]) return asked.get(element)?.[medium].box;
    if (width === 0) width = element.parentElement?.clientWidth ?? 0;
    if (width === 0) return;

    const ratio = height / width;
    const step = Math.max(1, Math.round(numberOr(modifier(element, medium, "step"), defaultStep)));
    width = Math.max(1, Math.round((width * Math.min(devicePixelRatio, maxDensity)) / step)) * step;

    const intrinsic = /(\d+)\s*x\s*(\d+)/.exec(modifier(element, medium, "intrinsic") ?? "");
    if (intrinsic) width = Math.min(width, Number(intrinsic[1]), Number(intrinsic[2]) / ratio);

    height = ratio && Math.max(1, Math.round(width * ratio));
    return { width: Math.max(1, Math.round(width)), height, mode: height ? mode : "resize" };
  }

  /** @type {(element: Element, medium: string, box: Box) => string} */
  function chainFor(element, medium, { width, height, mode }) {
    const forCrawlers = modifier(element, medium, "bot");
    if (isCrawler && forCrawlers !== null) return forCrawlers;

    const size = `${width}x${height || "-"}`;
    const focus = modifier(element, medium, "focus");
    const sizing = `${focus ? `focus=${focus}/` : ""}${mode}=${size}`;

    // A star inside parentheses multiplies.
    const transform = modifier(element, medium, "transform") || "*";
    return transform.replace(/(^|\/)\*(?=\/|$)/g, `$1${sizing}`).replaceAll("WxH", size);
  }

  /** @type {(source: string, chain: string) => string} */
  function urlFor(source, chain) {
    const versioned = `v1/${chain}`.replace(/\/+/g, "/").replace(/\/$/, "");
    if (source.startsWith("placeholder:")) return `${base}${versioned}/${source}`;

    const relative = source.startsWith(base) ? source.slice(base.length) : source;
    const path = relative.replace(/^(image:|media:)?\/*/, "");
    return `${base}${path}${path.includes("?") ? "&" : "?"}twic=${versioned}`;
  }

  /** @type {(element: Element, medium: string, state: string) => void} */
  function setState(element, medium, state) {
    const stem = medium === "src" ? prefix : `${prefix}-${medium}`;
    for (const name of ["loading", "done", "error"]) element.classList.toggle(`${stem}-${name}`, name === state);
  }

  /** @type {(url: string) => Promise<void>} */
  function preload(url) {
    const image = new Image();
    image.src = url;
    return image.decode();
  }

  /** @type {(element: HTMLElement, medium: string, source: string, chain: string) => Promise<unknown>} */
  function show(element, medium, source, chain) {
    if (medium === "background") {
      /** @type {string[]} */
      const urls = [];
      element.style.backgroundImage = source.replace(/url\(\s*(?:"(.*?)"|'(.*?)'|(.*?))\s*\)(?=\s*(,|$))/g, (_, a, b, c) => {
        urls.push(urlFor(a ?? b ?? c, chain));
        return `url(${JSON.stringify(urls.at(-1))})`;
      });
      return Promise.all(urls.map(preload));
    }

    const url = urlFor(source, chain);
    if (medium === "poster") {
      element.setAttribute(medium, url);
      return preload(url);
    }
    return new Promise((resolve, reject) => {
      element.addEventListener("load", resolve, { once: true });
      element.addEventListener("error", reject, { once: true });
      element.setAttribute(medium, url);
    });
  }

  /** @type {(element: HTMLElement, medium: string) => void} */
  function load(element, medium) {
    const source = element.getAttribute(`data-${prefix}-${medium}`)?.trim();
    const isDue = near.has(element) || isCrawler || modifier(element, medium, "eager") !== null;
    const box = source && isDue && measure(element, medium);
    if (!source || !box) return;

    // What has been loaded serves a smaller box of about the same shape too.
    const recipe = [source, box.mode, ...MODIFIERS.map((name) => modifier(element, medium, name))].join();
    const last = asked.get(element)?.[medium];
    const isSame = last?.recipe === recipe;
    const keepsShape = last && Math.abs(box.height / box.width - last.box.height / last.box.width) < 0.05;
    if (isSame && keepsShape && box.width <= last.box.width) return;

    const attempt = { recipe, box };
    asked.set(element, { ...asked.get(element), [medium]: attempt });
    if (!isSame) setState(element, medium, "loading");

    /** @type {(state: string) => () => void} */
    const endAs = (state) => () => {
      if (asked.get(element)?.[medium] === attempt) setState(element, medium, state);
    };
    show(element, medium, source, chainFor(element, medium, box)).then(endAs("done"), endAs("error"));
  }

  /** @type {(element: Node) => void} */
  function update(element) {
    if (element instanceof HTMLElement) for (const medium of MEDIA) load(element, medium);
  }

  const visibility = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (isIntersecting) near.add(target);
        else near.delete(target);
        update(target);
      }
    },
    { rootMargin: `${anticipation * 100}%` },
  );

  // A window that is being dragged would otherwise ask for every size on the way.
  /** @type {Set<Element>} */
  const resized = new Set();
  let resting = 0;
  const sizes = new ResizeObserver((entries) => {
    for (const { target } of entries) resized.add(target);
    clearTimeout(resting);
    resting = setTimeout(() => {
      resized.forEach(update);
      resized.clear();
    }, 100);
  });

  /** @type {(node: Node) => Element[]} */
  function elementsIn(node) {
    if (!(node instanceof Element || node instanceof Document || node instanceof ShadowRoot)) return [];
    const own = node instanceof Element && node.matches(SELECTOR) ? [node] : [];
    return [...own, ...node.querySelectorAll(SELECTOR)];
  }

  /** @type {(element: Element) => void} */
  function watch(element) {
    if (element.shadowRoot) watchRoot(element.shadowRoot);
    visibility.observe(element);
    sizes.observe(element);
    update(element);
  }

  /** @type {(element: Element) => void} */
  function forget(element) {
    if (element.isConnected) return;
    visibility.unobserve(element);
    sizes.unobserve(element);
  }

  const changes = new MutationObserver((records) => {
    for (const { target, attributeName, addedNodes, removedNodes } of records) {
      if (attributeName?.startsWith(`data-${prefix}-`) && target instanceof Element) watch(target);
      [...removedNodes].flatMap(elementsIn).forEach(forget);
      [...addedNodes].flatMap(elementsIn).forEach(watch);
    }
  });

  /** @type {(root: Document | ShadowRoot) => void} */
  function watchRoot(root) {
    if (!watchedRoots.has(root)) changes.observe(root, { subtree: true, childList: true, attributes: true });
    watchedRoots.add(root);
    elementsIn(root).forEach(watch);
  }

  watchRoot(document);
})();
