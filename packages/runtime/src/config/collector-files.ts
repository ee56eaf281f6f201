import { readFileSync } from 'node:fs';
import { POWER_COLLECTOR } from '@refit/messages';
import { decodeBody, parseXml, UnreadableError, type XmlElement } from '@refit/model';
import { describeIssues, messageOf, SetupError } from '../errors.ts';
import { type Collector, collectorSchema } from './collectors.ts';

// ESC keeps its custom metrics in a "dynamic mapping" document. Each metric there is a collector here.

type Properties = Readonly<Record<string, string>>;

function script(measures: boolean): (properties: Properties) => object {
  return ({ script_filename, ...properties }) => ({
    probe: 'script',
    script: script_filename,
    properties,
    measures,
  });
}

/** By `metaData/type`. A metric of any other type is passed over, since ESC's stock document has some that few use. */
const READERS = new Map<string, (properties: Properties) => object>([
  ['custom_script', script(false)],
  ['custom_script_threshold', script(true)],
  ['icmp_ping', () => ({ probe: 'icmp' })],
]);

function childrenOf(element: XmlElement | undefined, name: string): XmlElement[] {
  return element?.children.filter((child) => child.name === name) ?? [];
}

function textOf(element: XmlElement | undefined, name: string): string {
  return childrenOf(element, name)[0]?.text.trim() ?? '';
}

export function readCollectorFile(file: string): Record<string, Collector> {
  const wrong = (what: string, at?: { line?: number }): SetupError =>
    new SetupError(`collector_files names ${file}${at?.line ? `, line ${at.line}` : ''}: ${what}`);
  let root: XmlElement;
  try {
    root = parseXml(decodeBody(readFileSync(file)));
  } catch (thrown) {
    throw wrong(messageOf(thrown), thrown instanceof UnreadableError ? thrown.problem : undefined);
  }
  if (root.name !== 'metrics')
    throw wrong(`it begins with <${root.name}>. Give ESC's <metrics> document.`, root);

  const entries = childrenOf(root, 'metric').flatMap((metric): [string, Collector][] => {
    const name = textOf(metric, 'name');
    const [data] = childrenOf(metric, 'metaData');
    const reader = READERS.get(textOf(data, 'type').toLowerCase());
    if (!reader) return [];
    if (name === '' || name.toLowerCase() === POWER_COLLECTOR.toLowerCase())
      throw wrong(`a metric needs a name, other than ${POWER_COLLECTOR}.`, metric);
    const properties = childrenOf(data, 'properties')
      .flatMap((list) => childrenOf(list, 'property'))
      .map((property) => [textOf(property, 'name'), textOf(property, 'value')]);
    const parsed = collectorSchema.safeParse(reader(Object.fromEntries(properties)));
    if (parsed.success) return [[name, parsed.data]];
    throw wrong(
      `the metric "${name}" needs the property script_filename. ${describeIssues(parsed.error)}`,
      metric,
    );
  });
  return Object.fromEntries(entries);
}
