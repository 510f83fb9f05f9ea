// Building and updating the page. Strings only ever become text nodes, so no data can become markup.

const SVG_TAGS = new Set(["svg", "path", "line", "text", "circle"]);

/** An element: h("a.more", {href}, "text"). Attributes and children that are null or false are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) setAttribute(element, name, value);
  }
  if (classes.length) element.classList.add(...classes);
  element.append(...flat(children));
  return element;
}

/** Give `parent` these children, changing only what differs, so that focus, selection and scroll survive. */
export function show(parent, ...children) {
  const wanted = flat(children).map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((fresh, index) => {
    const standing = parent.childNodes[index];
    if (!standing) parent.append(fresh);
    else if (standing.nodeName !== fresh.nodeName) standing.replaceWith(fresh);
    else if (!standing.isEqualNode(fresh)) update(standing, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function update(standing, fresh) {
  if (standing instanceof Text) {
    standing.data = fresh.data;
    return;
  }
  for (const name of standing.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) standing.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (standing.getAttribute(name) !== value) setAttribute(standing, name, value);
  }
  show(standing, [...fresh.childNodes]);
}

function setAttribute(element, name, value) {
  // The Content-Security-Policy refuses a style attribute, but not the style object.
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

const isPresent = (value) => value !== null && value !== undefined && value !== false;
const flat = (children) => children.flat(Infinity).filter(isPresent);
