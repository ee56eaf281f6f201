import { type ByteOrder, SECTOR, sectorsFor } from './bytes.ts';
import { identify, JOLIET, type Naming, PRIMARY } from './names.ts';
import {
  directoryRecord,
  type Extent,
  PARENT,
  packRecords,
  pathRecord,
  SELF,
  terminator,
  type Volume,
  volumeDescriptor,
} from './records.ts';
import { ANNOUNCEMENT, attributes, continuation, exactName } from './rock-ridge.ts';
import { type Directory, type IsoFile, treeOf } from './tree.ts';

const SYSTEM_AREA_SECTORS = 16;
/** What a record of at most 254 bytes has left beside the longest identifier and the attributes. */
const MAX_INLINE_NAME_BYTES = 150;

/** A part of the image. Its content may refer to where other parts are, but its length does not depend on that. */
interface Part extends Extent {
  content(): Buffer;
}

interface Node {
  readonly name: string;
  readonly identifier: Buffer;
  readonly isFile: boolean;
  readonly extent: Part;
  readonly parent?: Node;
  readonly children: Node[];
  /** Holds a Rock Ridge name that is too long for the record. */
  readonly overflow?: Part;
}

/** An ISO 9660 image with Rock Ridge and Joliet names. The same files and label always give the same bytes. */
export function isoImage(files: readonly IsoFile[], label: string): Buffer {
  const tree = treeOf(files);
  const contents = new Map<Buffer, Part>();
  const primary = volumeOf(tree, PRIMARY, contents);
  const joliet = volumeOf(tree, JOLIET, contents);
  let sectors = SYSTEM_AREA_SECTORS;
  const parts = [
    ...[primary, joliet].map((volume) => part(() => volumeDescriptor(volume, label, sectors))),
    part(terminator),
    ...primary.parts,
    ...joliet.parts,
    ...contents.values(),
  ];
  for (const each of parts) {
    each.sector = sectors;
    each.bytes = each.content().length;
    sectors += sectorsFor(each.bytes);
  }
  // A reader may refuse an empty file that begins past the end of the image.
  sectors += 1;
  const image = Buffer.alloc(sectors * SECTOR);
  for (const { sector, content } of parts) image.set(content(), sector * SECTOR);
  return image;
}

function part(content: () => Buffer): Part {
  return { sector: 0, bytes: 0, content };
}

/** One directory tree. The two trees share the files' `contents`, to which this adds. */
function volumeOf(tree: Directory, naming: Naming, contents: Map<Buffer, Part>): Volume & { parts: Part[] } {
  const nodeOf = (name: string, identifier: Buffer, source: Directory | Buffer, parent?: Node): Node => {
    const isFile = !(source instanceof Map);
    const extent = isFile
      ? (contents.get(source) ?? part(() => source))
      : part(() => directoryOf(node, naming === PRIMARY));
    const overflows = naming === PRIMARY && exactName(name).length > MAX_INLINE_NAME_BYTES;
    const overflow = overflows ? part(() => exactName(name)) : undefined;
    const node: Node = { name, identifier, isFile, extent, parent, children: [], overflow };
    if (isFile) contents.set(source, extent);
    const entries = [...(isFile ? [] : source)].map(([name, entry]) => ({
      name,
      entry,
      isFile: !(entry instanceof Map),
    }));
    for (const child of identify(naming, entries))
      node.children.push(nodeOf(child.name, child.identifier, child.entry, node));
    return node;
  };
  const root = nodeOf('', SELF, tree);

  // A path table lists the directories level by level.
  const directories = [root];
  for (const { children } of directories) directories.push(...children.filter(({ isFile }) => !isFile));
  const numbers = new Map(directories.map((directory, at) => [directory, at + 1]));
  const pathTable = (order: ByteOrder): Part =>
    part(() =>
      Buffer.concat(
        directories.map(({ identifier, extent, parent = root }) =>
          pathRecord(identifier, extent, numbers.get(parent) ?? 1, order),
        ),
      ),
    );
  const pathTables = { LE: pathTable('LE'), BE: pathTable('BE') };
  // A reader that streams the image needs a directory's long names straight after it.
  const listings = directories.flatMap(({ extent, children }) => [
    extent,
    ...children.flatMap(({ overflow }) => overflow ?? []),
  ]);
  return { naming, root: root.extent, pathTables, parts: [pathTables.LE, pathTables.BE, ...listings] };
}

function directoryOf(directory: Node, withRockRidge: boolean): Buffer {
  const record = (identifier: Buffer, { extent, isFile }: Node, ...entries: Buffer[]): Buffer =>
    directoryRecord(identifier, extent, isFile, withRockRidge ? [...entries, attributes(isFile)] : []);
  const nameOf = ({ name, overflow }: Node): Buffer =>
    overflow ? continuation(overflow.sector, overflow.bytes) : exactName(name);
  return packRecords([
    directory.parent ? record(SELF, directory) : record(SELF, directory, ANNOUNCEMENT),
    record(PARENT, directory.parent ?? directory),
    ...directory.children.map((child) => record(child.identifier, child, nameOf(child))),
  ]);
}
