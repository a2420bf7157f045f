// Functions that build and update DOM elements. Strings become text nodes or attribute values, never markup.

const SVG_TAGS = new Set(["svg", "path"]);
const withoutEmpty = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/**
 * Builds an element: `el("td.number", { title }, "text", child)`. Attributes are optional. Falsy children
 * other than 0 are left out.
 */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) node.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(children[0]?.constructor === Object ? children.shift() : {})) {
    if (name.startsWith("on")) node[name] = value;
    else if (value !== false && value != null) setAttribute(node, name, value);
  }
  node.append(...withoutEmpty(children));
  return node;
}

function setAttribute(node, name, value) {
  if (name === "style")
    node.style.cssText = value; // the page's security policy refuses the attribute
  else node.setAttribute(name, value);
}

/**
 * Makes `parent` hold these children. Existing nodes are reused, matched by `data-key` or position, so that
 * focus and clicks survive.
 */
export function patch(parent, ...children) {
  const wanted = withoutEmpty(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const keys = new Set(wanted.map((node) => node.dataset?.key));
  const kept = new Map();
  for (const oldNode of parent.querySelectorAll(":scope > [data-key]")) {
    if (keys.has(oldNode.dataset.key)) kept.set(oldNode.dataset.key, oldNode);
    else oldNode.remove();
  }
  wanted.forEach((newNode, index) => {
    const nodeAtIndex = parent.childNodes[index];
    const oldNode = kept.get(newNode.dataset?.key) ?? nodeAtIndex;
    const canReuse = oldNode?.nodeName === newNode.nodeName && oldNode.dataset?.key === newNode.dataset?.key;
    const node = canReuse ? updateInPlace(oldNode, newNode) : newNode;
    if (node !== nodeAtIndex) parent.insertBefore(node, nodeAtIndex ?? null);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function updateInPlace(oldNode, newNode) {
  if (oldNode instanceof Text) {
    if (oldNode.data !== newNode.data) oldNode.data = newNode.data;
    return oldNode;
  }
  for (const name of oldNode.getAttributeNames())
    if (!newNode.hasAttribute(name)) oldNode.removeAttribute(name);
  for (const { name, value } of newNode.attributes)
    if (oldNode.getAttribute(name) !== value) setAttribute(oldNode, name, value);
  oldNode.onclick = newNode.onclick;
  patch(oldNode, ...newNode.childNodes);
  return oldNode;
}

/**
 * Builds a table. A heading that ends in "#" marks a column of numbers. At phone width each cell is labelled
 * with its heading.
 */
export function table(headings, rows) {
  const labels = headings.map((heading) => heading.replace(/#$/, ""));
  const columnClass = (index) => (headings[index].endsWith("#") ? "number" : "");
  for (const row of rows) {
    [...row.cells].forEach((cell, index) => {
      cell.dataset.label = labels[index];
      if (columnClass(index)) cell.classList.add(columnClass(index));
    });
  }
  const head = labels.map((label, index) => el(`th.${columnClass(index)}`, { scope: "col" }, label));
  return el("table", el("thead", el("tr", head)), el("tbody", rows));
}

/** One table cell for each argument. */
export const cells = (...contents) => contents.map((content) => el("td", [content]));

/** The text that is shown where there is no content. */
export const emptyNotice = (text) => el("p.empty", text);

/** A titled section of a view. `headingExtra` goes beside the title. */
export const panel = (title, headingExtra, ...body) =>
  el("section.panel", el("div.heading", el("h2", title), headingExtra), body);
