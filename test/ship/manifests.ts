import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse, parseAllDocuments } from 'yaml';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const textOf = (file: string) => readFileSync(join(ROOT, file), 'utf8');
export const documentsIn = (file: string) =>
  parseAllDocuments(textOf(file)).map((document) => document.toJS());

export interface ComposeService {
  image: string;
  command: string[];
  environment: Record<string, string>;
  healthcheck: { test: string[] };
  volumes: string[];
  ports?: string[];
  network_mode?: string;
  container_name?: string;
}

/** As Compose reads them, with these variables in .env. */
export function composeServices(variables: Record<string, string>): Record<string, ComposeService> {
  const text = textOf('docker-compose.yml').replaceAll(/\$\{(\w+):([?-])(.*?)\}/g, (_, name, kind, rest) => {
    if (kind === '?' && !variables[name]) throw new Error(`${name}: ${rest}`);
    return variables[name] ?? `"${rest}"`;
  });
  return parse(text, { merge: true }).services;
}

export const SECRETS = {
  RABBITMQ_PASSWORD: 'secret-of-the-broker',
  REDIS_PASSWORD: 'secret-of-redis',
  REFIT_ADMIN_PASSWORD: 'secret-of-the-admin',
  REFIT_WEBHOOK_KEY: 'secret-of-the-webhooks-in-32-letters',
};

/** The Dockerfile's instructions of one kind, without the keyword. */
export function instructions(keyword: string) {
  const lines = textOf('infra/Dockerfile')
    .replaceAll(/\s*\\\n\s*/g, ' ')
    .split('\n');
  return lines.filter((line) => line.startsWith(`${keyword} `)).map((line) => line.slice(keyword.length + 1));
}

export const imageEnv = (): Record<string, string> =>
  Object.fromEntries(instructions('ENV').flatMap((line) => line.split(' ').map((pair) => pair.split('='))));
