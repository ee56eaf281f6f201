import { createHash, generateKeyPairSync } from 'node:crypto';
import { join } from 'node:path';
import { type Config, keptSecret, SetupError } from '@refit/runtime';
import ssh2, { type ParsedKey } from 'ssh2';

const HOST_KEY_FILE = 'ssh-host-key';

export interface HostKey {
  readonly pem: string;
  /** As OpenSSH shows it. */
  readonly fingerprint: string;
}

export async function keptHostKey(stateDir: string): Promise<HostKey> {
  const pem = await keptSecret(stateDir, HOST_KEY_FILE, newHostKey);
  const key = ssh2.utils.parseKey(pem);
  if (key instanceof Error || !key.isPrivateKey()) {
    const advice = 'Put one without a passphrase there, or delete the file and a new one is made.';
    throw new SetupError(`${join(stateDir, HOST_KEY_FILE)} is not an SSH private key. ${advice}`);
  }
  const digest = createHash('sha256').update(key.getPublicSSH()).digest('base64');
  return { pem, fingerprint: `SHA256:${digest.replace(/=+$/, '')}` };
}

/** ECDSA, since older NETCONF clients lack Ed25519. */
function newHostKey(): string {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return privateKey.export({ type: 'sec1', format: 'pem' }).toString().trim();
}

/** By user. */
export function authorizedKeys({ users }: Config): Map<string, ParsedKey[]> {
  return new Map(
    users.map(({ name, public_keys }) => [
      name,
      public_keys.map((text, at) => {
        const key = ssh2.utils.parseKey(text);
        if (!(key instanceof Error) && !key.isPrivateKey()) return key;
        throw new SetupError(
          `Entry ${at + 1} of public_keys of the user "${name}" is not an RSA, ECDSA or Ed25519 public key. Give the line from a .pub file.`,
        );
      }),
    ]),
  );
}
