// The thread behind xpath-engine.ts. It is JavaScript because Node starts it from this file as it is.
import { parentPort } from 'node:worker_threads';
import xpath from 'xpath';

const [ELEMENT, TEXT, DOCUMENT] = [1, 3, 9];
const [PRECEDING, FOLLOWING] = [2, 4];

/** As much of a DOM node as the library reads. A real DOM allows one top-level element, and a datastore has several. */
class Node {
  childNodes = [];
  attributes = [];
  firstChild = null;
  lastChild = null;
  nextSibling = null;

  constructor(nodeType, parent, order, properties) {
    Object.assign(this, properties, { nodeType, order, parentNode: parent });
    this.ownerDocument = parent?.ownerDocument ?? parent;
    this.previousSibling = parent?.lastChild ?? null;
    if (!parent) return;
    if (parent.lastChild) parent.lastChild.nextSibling = this;
    parent.firstChild ??= this;
    parent.lastChild = this;
    parent.childNodes.push(this);
  }

  compareDocumentPosition(other) {
    return other.order < this.order ? PRECEDING : FOLLOWING;
  }
}

/** Each node's `indexes` are those of the elements that it stands for, counted in document order. */
function documentOf(roots) {
  let order = 0;
  let index = 0;
  const add = (parent, { name, namespace, text, children }) => {
    const indexes = [index++];
    const names = { nodeName: name, localName: name, namespaceURI: namespace };
    const element = new Node(ELEMENT, parent, ++order, { ...names, indexes });
    if (text) new Node(TEXT, element, ++order, { nodeName: '#text', nodeValue: text, indexes });
    for (const child of children) add(element, child);
    return indexes;
  };
  const document = new Node(DOCUMENT, null, order, { nodeName: '#document' });
  document.indexes = roots.flatMap((root) => add(document, root));
  return document;
}

parentPort.on('message', ({ expression, prefixes, roots }) => {
  try {
    const value = xpath.parse(expression).evaluate({
      node: documentOf(roots),
      namespaces: (prefix) => prefixes.get(prefix),
      allowAnyNamespaceForNoPrefix: true,
    });
    const indexes = value.toUnsortedArray?.().flatMap((node) => node.indexes ?? []);
    parentPort.postMessage({ indexes, truth: value.booleanValue() });
  } catch (error) {
    parentPort.postMessage({ error: error.message });
  }
});
