import { execFile } from 'node:child_process';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { TlsFiles } from '../../infra/servers/index.ts';
import { ensureInstalled } from './servers.ts';

export interface Certificates extends TlsFiles {
  dispose(): Promise<void>;
}

const CONFIG = `
[req]
distinguished_name = name
[name]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign
subjectKeyIdentifier = hash
[server]
subjectAltName = IP:127.0.0.1, DNS:localhost
extendedKeyUsage = serverAuth, clientAuth
authorityKeyIdentifier = keyid
`;

/** A new authority, and a certificate from it for 127.0.0.1 and localhost. */
export async function makeCertificates(): Promise<Certificates> {
  await ensureInstalled('openssl', ['openssl']);
  const cwd = await mkdtemp(join(tmpdir(), 'refit-tls-'));
  await writeFile(join(cwd, 'openssl.cnf'), CONFIG);
  const request = 'req -config openssl.cnf -nodes -newkey rsa:2048';
  for (const line of [
    `${request} -x509 -days 2 -extensions authority -subj /CN=refit-test-ca -keyout ca.key -out ca.pem`,
    `${request} -subj /CN=localhost -keyout server.key -out server.csr`,
    'x509 -req -in server.csr -CA ca.pem -CAkey ca.key -set_serial 1 -days 2 -extfile openssl.cnf -extensions server -out server.pem',
  ])
    await promisify(execFile)('openssl', line.split(' '), { cwd });
  return {
    caFile: join(cwd, 'ca.pem'),
    certFile: join(cwd, 'server.pem'),
    keyFile: join(cwd, 'server.key'),
    dispose: () => rm(cwd, { recursive: true, force: true }),
  };
}
