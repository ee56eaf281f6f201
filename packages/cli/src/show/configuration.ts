import { type Deployment, ESC_NAMESPACE, fitsXml, printXml, printYaml } from '@refit/model';
import { SetupError } from '@refit/runtime';
import { documentOf } from '../client/files.ts';

export type Format = 'xml' | 'json' | 'yaml';

export interface FormatOptions {
  readonly json?: boolean;
  readonly yaml?: boolean;
}

export function formatOf({ json, yaml }: FormatOptions, otherwise: Format = 'xml'): Format {
  return json ? 'json' : yaml ? 'yaml' : otherwise;
}

/**
 * Prints all that the server gave, without consulting this release's data model. An element that only a newer server
 * knows would otherwise be left out, and then deleted by `apply --replace`.
 */
export function showConfiguration(tenant: string, config: Deployment, format: Format): string {
  const document = documentOf([{ tenant, content: config }]);
  if (format === 'json') return `${JSON.stringify(document, undefined, 2)}\n`;
  if (format === 'yaml') return printYaml(document);
  if (!fitsXml(config))
    throw new SetupError(
      'Its day-0 text has control characters, which XML cannot hold. Add --yaml or --json.',
    );
  return `${printXml('esc_datamodel', document.esc_datamodel, { namespace: ESC_NAMESPACE, indent: true })}\n`;
}
