import {
  decodeBody,
  type Problem,
  parseXml,
  type Reading,
  type ReadOptions,
  readRequest,
  UnreadableError,
  type XmlElement,
} from '@refit/model';

export type Job =
  | { readonly read: 'request'; readonly body: Uint8Array; readonly options: ReadOptions }
  | { readonly read: 'rpc'; readonly body: Uint8Array };

export interface Answers {
  request: Reading;
  rpc: { readonly root: XmlElement } | { readonly problem: Problem };
}

/** Its input and its answer are plain data, so that it can run on another thread. */
export function runJob(job: Job): Answers[Job['read']] {
  if (job.read === 'request') return readRequest(job.body, job.options);
  try {
    const root = parseXml(decodeBody(job.body));
    const outlines = root.children.map((child) =>
      outline(child, /^(edit-config|validate)$/.test(child.name)),
    );
    return { root: { ...root, children: outlines } };
  } catch (thrown) {
    if (thrown instanceof UnreadableError) return { problem: thrown.problem };
    throw thrown;
  }
}

const flattened = new WeakMap<XmlElement['namespaces'], XmlElement['namespaces']>();

/** Leaves out the content of an edit, which is large, and is read as a request of its own. */
function outline(element: XmlElement, isEdit: boolean): XmlElement {
  const children = isEdit && element.name === 'config' ? [] : element.children;
  return {
    ...element,
    namespaces: withInherited(element.namespaces),
    children: children.map((child) => outline(child, isEdit)),
  };
}

/** A copy to another thread would lose the prototype, which holds the enclosing elements' namespaces. */
function withInherited(namespaces: XmlElement['namespaces']): XmlElement['namespaces'] {
  const known = flattened.get(namespaces);
  if (known) return known;
  const all: Record<string, string | undefined> = Object.create(null);
  for (const prefix in namespaces) all[prefix] = namespaces[prefix];
  flattened.set(namespaces, all);
  return all;
}
