import { z } from 'zod';

/** Where a request may make Refit go. Every list starts empty. */
export const allowSchema = z
  .strictObject({
    day0_urls: z.array(z.string()).default([]),
    day0_folders: z.array(z.string()).default([]),
    callbacks: z.array(z.string()).default([]),
  })
  .prefault({});
