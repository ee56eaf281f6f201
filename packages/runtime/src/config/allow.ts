import { z } from 'zod';
import { isCidr } from '../allow-list/addresses.ts';
import { isUrlPrefix } from '../allow-list/urls.ts';

const destination = z
  .string()
  .refine(
    (entry) => isCidr(entry) || isUrlPrefix(entry),
    'give a CIDR such as 192.0.2.7/32, or a URL prefix such as https://files.example.com/vnf with no user, query or wildcard',
  );

/** The URLs, networks and folders that a request may make Refit fetch from, call or run. Every list starts empty. */
export const allowSchema = z
  .strictObject({
    day0_urls: z.array(destination).default([]),
    day0_folders: z.array(z.string().min(1, 'name a folder')).default([]),
    script_folders: z.array(z.string().min(1, 'name a folder')).default([]),
    callbacks: z.array(destination).default([]),
  })
  .prefault({});
