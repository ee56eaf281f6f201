import type { z } from 'zod';
import { about, container, leafList, list, name, reference, refused, text, withTraits } from '../nodes.ts';

const secretText = withTraits(text, { verbatim: true, secret: true });
const otherSource = refused('Refit takes day-0 text only from data or file. Use one of those');

const variable = container({
  name: about('The name that stands after `$` in the text.', name),
  val: about(
    'The value. If there are several, each VM of the group gets its own. It is never shown in a plan or a log.',
    leafList(withTraits(secretText, { ordered: true })),
  ),
  encrypted_val: refused('Refit cannot decrypt values. Use val, which is never shown in a plan or a log'),
});

export const day0Schema = container({
  dst: about(
    "Where the guest finds the text: a file's name, `--user-data` for cloud-init, or on VMware `ovfProperty:KEY`.",
    reference,
  ),
  file: about(
    "A `file:` or `http(s):` URL of the text, which Refit's allow-lists must cover. It is read each time a VM is made. Give this or `data`.",
    withTraits(reference, { choice: 'source' }).optional(),
  ),
  data: about(
    "The text itself. `$NAME` is filled in from the variables, and `$NICID_0_IP_ADDRESS` and the like from the VM's interfaces. It is never shown in a plan or a log.",
    withTraits(secretText, { choice: 'source' }).optional(),
  ),
  encrypted_data: otherSource,
  file_locator_name: otherSource,
  file_locators: otherSource,
  variable: about('A value to fill into the text.', list(['name'], variable)),
});

export type Day0 = z.infer<typeof day0Schema>;
