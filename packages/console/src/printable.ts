import { options } from 'preact';

const REORDERING = /[\u202A-\u202E\u2066-\u2069]/g;

function escaped(child: unknown): unknown {
  if (Array.isArray(child)) return child.map(escaped);
  if (typeof child !== 'string') return child;
  return child.replace(REORDERING, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
}

/** Spells out, in all text on the page, the characters with which a name could reverse the text around it. */
export function escapeReorderingMarks(): void {
  const next = options.vnode;
  options.vnode = (vnode) => {
    const props = vnode.props as { children?: unknown };
    if (typeof vnode.type === 'string' && props.children) props.children = escaped(props.children);
    next?.(vnode);
  };
}
