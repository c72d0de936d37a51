/**
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} within
 */
export function find(selector, type, within = document) {
  const found = within.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/**
 * Strings become text, never markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {...(Node | string)} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

let queue = Promise.resolve();

/**
 * Runs an action after all earlier ones, so that quick clicks take effect in their order, and shows its failure.
 * @param {() => Promise<void>} action
 */
export function act(action) {
  const notice = find("#notice", HTMLElement);
  queue = queue.then(() => notice.replaceChildren()).then(action).catch((/** @type {Error} */ error) => {
    notice.textContent = error.message;
  });
}
