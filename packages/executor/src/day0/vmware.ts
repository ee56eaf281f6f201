import { isUtf8 } from 'node:buffer';
import { escapeXml } from '@refit/model';
import type { VmBuild } from '../driver.ts';
import { VimError } from '../errors.ts';
import { isoImage } from '../iso9660/image.ts';
import type { IsoFile } from '../iso9660/tree.ts';

const OVF_PROPERTY = 'ovfProperty:';
const GUESTINFO = 'guestinfo.';
const USER_DATA = '--user-data';

/** The OVF property in which cloud-init looks for user data, in base64. */
export const USER_DATA_PROPERTY = 'user-data';

/** A VM's day-0 data, sorted by how each `dst` asks to reach a guest on VMware. */
export interface VmwareDay0 {
  readonly ovfProperties: ReadonlyMap<string, string>;
  /** Each `dst` is a whole key, such as `guestinfo.role`. */
  readonly guestinfo: VmBuild['day0'];
  readonly userData?: Buffer;
  readonly files: readonly IsoFile[];
}

export function sortDay0(day0: VmBuild['day0']): VmwareDay0 {
  const ovfProperties = new Map<string, string>();
  const guestinfo: VmBuild['day0'][number][] = [];
  const files: IsoFile[] = [];
  let userData: Buffer | undefined;
  for (const { dst, content } of day0) {
    if (dst.startsWith(OVF_PROPERTY)) ovfProperties.set(...ovfProperty(dst, content));
    else if (dst.startsWith(GUESTINFO)) guestinfo.push({ dst, content });
    else if (dst === USER_DATA) userData = content;
    else files.push({ path: dst, content });
  }
  return { ovfProperties, guestinfo, userData, files };
}

/** Undefined unless XML can carry every byte. */
export function xmlTextOf(content: Buffer): string | undefined {
  const text = content.toString();
  // Escaping turns each character that XML cannot hold into U+FFFD.
  return isUtf8(content) && !escapeXml(text.replaceAll('\uFFFD', '')).includes('\uFFFD') ? text : undefined;
}

/** The CD that carries day-0 files, or undefined if there are none. */
export function day0Cd(files: readonly IsoFile[]): Buffer | undefined {
  return files.length > 0 ? isoImage(files, labelFor(files)) : undefined;
}

/** cloud-init knows a CD by its label, and then ignores its other sources. So it gets one only if the files are its own. */
function labelFor(files: readonly IsoFile[]): string {
  const paths = files.map(({ path }) => path.replace(/^\/+/, ''));
  if (paths.includes('user-data') && paths.includes('meta-data')) return 'cidata';
  return paths.includes('openstack/latest/meta_data.json') ? 'config-2' : 'DAY0';
}

/** The warning for a property that has to be added to the template's. Those are named `class.key.instance`. */
export function undeclaredProperty(key: string, declared: readonly string[]): string {
  const [nearest] = declared.toSorted((a, b) => likeness(b, key) - likeness(a, key));
  const hint = nearest === undefined ? '' : ` The nearest one that it has is "${nearest}".`;
  return `The template has no OVF property "${key}". It is added under that name, but the guest may not look for it.${hint}`;
}

/** How many of the key's runs of three characters the name has. */
function likeness(name: string, key: string): number {
  return [...key].filter((_, at) => name.includes(key.slice(at, at + 3))).length;
}

function ovfProperty(dst: string, content: Buffer): [key: string, value: string] {
  const key = dst.slice(OVF_PROPERTY.length);
  if (!key)
    throw new VimError(`The day-0 data "${dst}" has no key. Use a dst of the form ${OVF_PROPERTY}KEY.`);
  const text = xmlTextOf(content);
  if (text !== undefined) return [key, text];
  throw new VimError(
    `The day-0 data "${dst}" is not text that an OVF property can hold, which is UTF-8 with no control characters. Encode it, as base64 for one.`,
  );
}
