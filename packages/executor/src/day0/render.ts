import { isUtf8 } from 'node:buffer';
import type { Nic, VmSpec } from '@refit/messages';
import type { Day0 } from '@refit/model';
import type { Host } from '@refit/runtime';
import type { VmBuild } from '../driver.ts';
import { VimError } from '../errors.ts';
import { builtInsOf } from './built-ins.ts';
import { readDay0File } from './read.ts';

type Variables = readonly (readonly [name: string, value: string])[];

/** One VM's day-0 files. An entry with neither data nor a file has its template in the image, and gives none. */
export async function renderDay0(
  host: Host,
  spec: VmSpec,
  ports: readonly Nic[],
  connector: { simulated: boolean },
): Promise<VmBuild['day0']> {
  const builtIns = ports.flatMap((port) =>
    builtInsOf(
      port,
      spec.nics.find(({ nicid }) => nicid === port.nicid),
    ),
  );
  const files: VmBuild['day0'][number][] = [];
  for (const entry of spec.day0) {
    const { dst, data, file } = entry;
    const source = file === undefined ? data : await readDay0File(host, file, connector);
    if (source === undefined) continue;
    const content = Buffer.from(source);
    const variables = [...builtIns, ...variablesOf(entry)];
    files.push({
      dst,
      content: isBinary(content) ? content : fill(dst, content, variables, host.config.limits.day0_bytes),
    });
  }
  return files;
}

function variablesOf({ variable = [] }: Day0): Variables {
  return variable.flatMap(({ name, val: [value] = [] }) =>
    value === undefined ? [] : [[name, value] as const],
  );
}

/** Text in a legacy code page is not UTF-8 either, but it has no control characters beyond white space. */
function isBinary(content: Buffer): boolean {
  return (
    content.includes(0) ||
    (!isUtf8(content) && content.some((byte) => byte < 0x20 && (byte < 0x09 || byte > 0x0d)))
  );
}

/** Works on bytes, one to a character, so that all but the names stays as it was in any code page. */
function fill(dst: string, content: Buffer, variables: Variables, mostBytes: number): Buffer {
  const bytesOf = (text: string): string => Buffer.from(text).toString('latin1');
  const values = new Map(variables.map(([name, value]) => [bytesOf(name), bytesOf(value)]));
  if (values.size === 0) return content;
  // Longest first: `$mgmt-ip` is not `$mgmt` and `-ip` if both are variables.
  const names = [...values.keys()]
    .sort((a, b) => b.length - a.length)
    .map((name) => name.replace(/\W/g, '\\$&'))
    .join('|');
  let growth = 0;
  const filled = content
    .toString('latin1')
    .replace(new RegExp(`\\$(?:\\{(${names})\\}|(${names})(?!\\w))`, 'g'), (written, braced, bare) => {
      const value = values.get(braced ?? bare) ?? written;
      growth += value.length - written.length;
      if (growth <= mostBytes) return value;
      throw new VimError(
        `The day-0 file ${dst} grows by more than limits.day0_bytes (${mostBytes}) as it is filled in.`,
      );
    });
  return Buffer.from(filled, 'latin1');
}
