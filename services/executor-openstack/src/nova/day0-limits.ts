import { VimError, type VmBuild } from '@refit/executor';
import { z } from 'zod';
import type { Api } from '../api/api.ts';
import { ApiError } from '../api/errors.ts';
import type { Limits } from './limits.ts';

export const USER_DATA = '--user-data';
/** Nova takes 65,535 characters of base64. */
const USER_DATA_BYTES = 49_149;
/** The default of Nova's `max_request_body_size`. */
const USUAL_BODY_BYTES = 114_688;

export function checkUserData({ name, day0 }: VmBuild): void {
  const bytes = day0.find(({ dst }) => dst === USER_DATA)?.content.length ?? 0;
  if (bytes > USER_DATA_BYTES)
    throw new VimError(
      `The user data of the VM ${name} is ${bytes} bytes, and OpenStack takes at most ${USER_DATA_BYTES}. Shorten it.`,
    );
}

export async function checkDay0Files(
  cloud: { limits(): Promise<Limits>; pathLimit(): Promise<number> },
  { name, day0 }: VmBuild,
): Promise<void> {
  const files = day0.filter(({ dst }) => dst !== USER_DATA);
  if (files.length === 0) return;
  const [limits, longestPath] = await Promise.all([cloud.limits(), cloud.pathLimit()]);
  if (files.length > limits.maxPersonality)
    throw new VimError(
      `The VM ${name} has ${files.length} day-0 files, and the project may have ${limits.maxPersonality}. Use fewer, or have the quota injected_files raised.`,
    );
  // The quota counts a file in base64, where every 3 bytes take 4 characters.
  const mostBytes = Math.floor(limits.maxPersonalitySize / 4) * 3;
  for (const { dst, content } of files) {
    const place = `The day-0 file ${dst} of the VM ${name}`;
    if (content.length > mostBytes)
      throw new VimError(
        `${place} is ${content.length} bytes, and the project may have ${mostBytes}. Shorten it, or have the quota injected_file_content_bytes raised.`,
      );
    if (dst.length > longestPath)
      throw new VimError(
        `${place} has a dst of more than ${longestPath} characters. Shorten it, or have the quota injected_file_path_bytes raised.`,
      );
  }
}

/**
 * Nova does not publish its limit on a request's size, but applies it to every request. So a request larger than the
 * usual limit is tried as a read that carries as many bytes.
 */
export async function checkRequestSize(nova: Api, vm: VmBuild, request: object): Promise<void> {
  const bytes = Buffer.byteLength(JSON.stringify(request));
  if (bytes <= USUAL_BODY_BYTES) return;
  const body = { _: ' '.repeat(bytes - JSON.stringify({ _: '' }).length) };
  try {
    await nova.get(
      { name: 'take a request as large as that for', subject: vm.name, path: ['limits'], body },
      z.unknown(),
    );
  } catch (thrown) {
    if (!(thrown instanceof ApiError) || thrown.transient) throw thrown;
    // A proxy may refuse any read that has a body, which says nothing about the size.
    if (thrown.status === 413) throw thrown.withAdvice(adviceOnRequestSize(vm));
  }
}

export function adviceOnRequestSize(vm: VmBuild): string {
  return `${day0Sizes(vm)} Shorten them, or have Nova's max_request_body_size raised (by default about 84 kB of day-0 data fit).`;
}

export function day0Sizes({ day0 }: VmBuild): string {
  return `Day-0 sizes in bytes: ${day0.map(({ dst, content }) => `${dst} ${content.length}`).join(', ')}.`;
}
