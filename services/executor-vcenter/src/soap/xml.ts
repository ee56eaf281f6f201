import { escapeXml, type XmlElement } from '@refit/model';

export const SOAP = 'http://schemas.xmlsoap.org/soap/envelope/';
const VIM = 'urn:vim25';
const XSD = 'http://www.w3.org/2001/XMLSchema';
const XSI = `${XSD}-instance`;

/** A managed object reference: to a VM, a folder, a task. */
export class MoRef {
  readonly type: string;
  readonly id: string;

  constructor(type: string, id: string) {
    this.type = type;
    this.id = id;
  }
}

/** An array repeats its element, and `undefined` leaves it out. */
export type FieldValue = string | number | boolean | undefined | MoRef | SoapFields | readonly FieldValue[];

/** A data object. vCenter wants the fields in its schema's order, so the order in which they are written matters. */
export interface SoapFields {
  /** The `xsi:type`, where the schema allows several. */
  readonly $type?: string;
  /** In place of fields, for a plain value that needs a type. */
  readonly $text?: string | number;
  readonly [field: string]: FieldValue;
}

export function printCall(method: string, target: MoRef, parameters: SoapFields): string {
  const call = print(method, { _this: target, ...parameters });
  const namespaces = `xmlns:soap="${SOAP}" xmlns:xsd="${XSD}" xmlns:xsi="${XSI}"`;
  return `<?xml version="1.0" encoding="UTF-8"?><soap:Envelope ${namespaces}><soap:Body xmlns="${VIM}">${call}</soap:Body></soap:Envelope>`;
}

function print(name: string, value: FieldValue): string {
  if (value === undefined) return '';
  if (Array.isArray(value)) return value.map((item) => print(name, item)).join('');
  if (value instanceof MoRef)
    return `<${name} type="${escapeXml(value.type)}">${escapeXml(value.id)}</${name}>`;
  if (typeof value !== 'object') return print(name, { $text: String(value) });
  const { $type, $text = '', ...fields } = value as SoapFields;
  const type = $type === undefined ? '' : ` xsi:type="${escapeXml($type)}"`;
  const content = Object.entries(fields).map(([field, inner]) => print(field, inner));
  return `<${name}${type}>${escapeXml(String($text))}${content.join('')}</${name}>`;
}

/** A value in a reply. Asking for a field that is not there gives an absent one, so paths need no checks. */
export class SoapValue {
  readonly #element: XmlElement | undefined;

  constructor(element?: XmlElement) {
    this.#element = element;
  }

  get present(): boolean {
    return this.#element !== undefined;
  }

  get text(): string {
    return this.#element?.text ?? '';
  }

  get flag(): boolean {
    return this.text === 'true' || this.text === '1';
  }

  /** The `xsi:type`, without its prefix. */
  get type(): string | undefined {
    return this.#attribute(XSI, 'type')?.replace(/^.*:/, '');
  }

  get ref(): MoRef {
    return new MoRef(this.#attribute(undefined, 'type') ?? '', this.text);
  }

  /** The entries of an array, or every field of an object. */
  get items(): SoapValue[] {
    return this.#children().map((child) => new SoapValue(child));
  }

  /** The entries of an array of references. */
  get refs(): MoRef[] {
    return this.items.map(({ ref }) => ref);
  }

  get(...path: string[]): SoapValue {
    return path.reduce<SoapValue>((data, field) => data.all(field)[0] ?? new SoapValue(), this);
  }

  all(field: string): SoapValue[] {
    return this.#children()
      .filter(({ name }) => name === field)
      .map((child) => new SoapValue(child));
  }

  /** The object as it would be sent back. */
  toFields(): SoapFields {
    const names = new Set(this.#children().map(({ name }) => name));
    if (names.size === 0) return { $text: this.text };
    const fields = [...names].map((name) => [name, this.all(name).map((each) => each.toFields())]);
    return { $type: this.type, ...Object.fromEntries(fields) };
  }

  #children(): XmlElement[] {
    return this.#element?.children.filter(({ namespace }) => namespace === VIM) ?? [];
  }

  #attribute(namespace: string | undefined, name: string): string | undefined {
    return this.#element?.attributes.find((each) => each.namespace === namespace && each.name === name)
      ?.value;
  }
}
