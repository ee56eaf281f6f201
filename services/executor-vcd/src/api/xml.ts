import { escapeXml } from '@refit/model';
import { DOMParser, type Element, onErrorStopParsing, XMLSerializer } from '@xmldom/xmldom';

const VCLOUD = 'http://www.vmware.com/vcloud/v1.5';
export const OVF = 'http://schemas.dmtf.org/ovf/envelope/1';

/** These prefixes are ours. Whichever a reply uses, its elements are told apart by namespace. */
const NAMESPACES: Readonly<Record<string, string>> = {
  ovf: OVF,
  rasd: 'http://schemas.dmtf.org/wbem/wscim/1/cim-schema/2/CIM_ResourceAllocationSettingData',
  versions: 'http://www.vmware.com/vcloud/versions',
};

/** The library's default follows XML 1.1, which would change U+0085 and U+2028 inside a value. */
const parser = new DOMParser({
  onError: onErrorStopParsing,
  normalizeLineEndings: (text) => text.replace(/\r\n?/g, '\n'),
});

/** An element of a reply. A path is names joined by `/`, in Cloud Director's namespace unless they have a prefix. */
export class Xml {
  readonly dom: Element;

  constructor(dom: Element) {
    this.dom = dom;
  }

  /** Undefined if it is not XML. The parser's reason is dropped, since it may quote day-0 data. */
  static parse(text: string): Xml | undefined {
    try {
      const root = parser.parseFromString(text, 'text/xml').documentElement;
      return root ? new Xml(root) : undefined;
    } catch {
      return undefined;
    }
  }

  is(name: string): boolean {
    const [namespace = VCLOUD, local] = resolve(name);
    return this.dom.namespaceURI === namespace && this.dom.localName === local;
  }

  get children(): Xml[] {
    return [...this.dom.children].map((child) => new Xml(child));
  }

  all(path: string): Xml[] {
    return path
      .split('/')
      .reduce<Xml[]>(
        (parents, name) => parents.flatMap(({ children }) => children.filter((child) => child.is(name))),
        [this],
      );
  }

  one(path: string): Xml | undefined {
    return this.all(path)[0];
  }

  /** Empty if there is no such element. */
  text(path: string): string {
    return this.one(path)?.dom.textContent?.trim() ?? '';
  }

  /** Empty if there is no such attribute. */
  attribute(name: string): string {
    const [namespace = null, local] = resolve(name);
    return this.dom.getAttributeNS(namespace, local) ?? '';
  }

  /** Media types are compared without case, in which Cloud Director is not consistent. */
  hasType(type: string): boolean {
    return this.attribute('type').toLowerCase() === mediaType(type).toLowerCase();
  }

  link(rel: string, type?: string): string | undefined {
    return this.all('Link')
      .find((link) => link.attribute('rel') === rel && (type === undefined || link.hasType(type)))
      ?.attribute('href');
  }

  /** The element as markup to send back unchanged, including fields that this driver does not know. */
  copy(): Markup {
    return { markup: new XMLSerializer().serializeToString(this.dom) };
  }
}

function resolve(name: string): [namespace: string | undefined, local: string] {
  const [prefix = '', local] = name.split(':');
  return local === undefined ? [undefined, name] : [NAMESPACES[prefix], local];
}

function mediaType(type: string): string {
  return `application/vnd.vmware.vcloud.${type}+xml`;
}

/** XML that is safe to send. A bare string is always text, and is escaped. */
export interface Markup {
  readonly markup: string;
}
type Attributes = Readonly<Record<string, string | boolean>>;
type Content = Markup | string | undefined;

export function element(name: string, attributes: Attributes, ...content: readonly Content[]): Markup {
  const written = Object.entries(attributes).map(([key, value]) => ` ${key}="${escapeXml(String(value))}"`);
  const inside = content.map((part) => (typeof part === 'string' ? escapeXml(part) : part?.markup));
  return { markup: `<${name}${written.join('')}>${inside.join('')}</${name}>` };
}

/** Left out if there is no value. */
export function leaf(name: string, value: string | number | boolean | undefined): Markup | undefined {
  return value === undefined ? undefined : element(name, {}, String(value));
}

/** OVF wants every section to begin with `Info`. */
export function section(name: string, ...content: readonly Content[]): Markup {
  return element(name, {}, element('ovf:Info', {}), ...content);
}

export interface Body {
  readonly type: string;
  readonly content: string | Buffer;
}

export function body(
  type: string,
  root: string,
  attributes: Attributes,
  ...content: readonly Content[]
): Body {
  const { markup } = element(root, { xmlns: VCLOUD, 'xmlns:ovf': OVF, ...attributes }, ...content);
  return { type: mediaType(type), content: `<?xml version="1.0" encoding="UTF-8"?>\n${markup}` };
}
