import { isUtf8 } from 'node:buffer';
import type { Nic, VmSpec } from '@refit/messages';
import type { Day0 } from '@refit/model';
import type { Host } from '@refit/runtime';
import type { VmBuild } from '../driver.ts';
import { builtInsOf } from './built-ins.ts';
import { readDay0File } from './read.ts';
import { fill, type Variables } from './template.ts';
import { warningsFor } from './warnings.ts';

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
    if (isBinary(content)) {
      files.push({ dst, content });
      continue;
    }
    const filled = fill(dst, content, variables, host.config.limits.day0_bytes);
    // The planner has the text of `data`, and warns of its directives itself.
    const warnings = warningsFor(dst, {
      ...filled,
      hasDirectives: filled.hasDirectives && file !== undefined,
    });
    files.push({
      dst,
      content: filled.content,
      ...(warnings.length > 0 && { warnings, unfilled: filled.unfilled }),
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
