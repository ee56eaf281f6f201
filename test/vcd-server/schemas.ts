import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { bad } from './protocol.ts';

const INVALID = 3;

/** Checks a body against VMware's schemas, with xmllint. */
export function validate(xsdDir: string, body: string): Promise<void> {
  const schema = resolve(xsdDir, '1.5/schemas/vcloud/vcloud.xsd');
  const env = { ...process.env, XML_CATALOG_FILES: resolve(xsdDir, 'schemas/external/catalog.xml') };
  return new Promise((passed, failed) => {
    const xmllint = execFile(
      'xmllint',
      ['--nonet', '--noout', '--schema', schema, '-'],
      { env },
      (error, _, stderr) => {
        if (!error) passed();
        else if (error.code === INVALID) failed(bad(`The body breaks the schema: ${stderr}`));
        else failed(new Error(`xmllint could not validate against ${schema}: ${error.message}`));
      },
    );
    // If it ends without reading, the callback says why.
    xmllint.stdin.on('error', () => {}).end(body);
  });
}
