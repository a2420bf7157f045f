// Building and updating elements. Strings only ever become text nodes or attribute values, never markup.

const SVG = new Set(["svg", "path"]);
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("td.number", { title }, "text", child)`. The attributes are optional, and falsy children are left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value != null) set(node, name, value);
  }
  node.append(...present(children));
  return node;
}

function set(node, name, value) {
  if (name === "style")
    node.style.cssText = value; // the page's security policy refuses the attribute
  else node.setAttribute(name, value);
}

/** Make `parent` hold these children, keeping the nodes that it can, so that focus and clicks survive. */
export function patch(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const keys = new Set(wanted.map((node) => node.dataset?.key));
  const kept = new Map();
  for (const old of parent.querySelectorAll(":scope > [data-key]")) {
    if (keys.has(old.dataset.key)) kept.set(old.dataset.key, old);
    else old.remove();
  }
  wanted.forEach((fresh, index) => {
    const here = parent.childNodes[index];
    const old = kept.get(fresh.dataset?.key) ?? here;
    const alike = old?.nodeName === fresh.nodeName && old.dataset?.key === fresh.dataset?.key;
    const node = alike ? become(old, fresh) : fresh;
    if (node !== here) parent.insertBefore(node, here ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function become(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) set(old, name, value);
  old.onclick = fresh.onclick;
  patch(old, ...fresh.childNodes);
  return old;
}

/** A heading that ends in "#" is of a column of numbers. At phone width each cell is labelled with its heading. */
export function table(headings, rows) {
  const labels = headings.map((heading) => heading.replace(/#$/, ""));
  const kind = (index) => (headings[index].endsWith("#") ? "number" : "");
  for (const row of rows) {
    [...row.cells].forEach((cell, index) => {
      cell.dataset.label = labels[index];
      if (kind(index)) cell.classList.add(kind(index));
    });
  }
  const head = labels.map((label, index) => el(`th.${kind(index)}`, { scope: "col" }, label));
  return el("table", el("thead", el("tr", head)), el("tbody", rows));
}

export const cells = (...contents) => contents.map((content) => el("td", [content]));
export const empty = (words) => el("p.empty", words);
export const panel = (title, aside, ...body) =>
  el("section.panel", el("div.heading", el("h2", title), aside), body);
