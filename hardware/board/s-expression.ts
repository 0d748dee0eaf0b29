/** The bracketed lists that KiCad's files are written in. */
export type List = (string | List)[];

const TOKEN = /[()]|"((?:[^"\\]|\\.)*)"|[^\s()"]+|"/gs;

export function parseList(text: string): List {
  const open: List[] = [[]];
  for (const [token, quoted] of text.matchAll(TOKEN)) {
    const list = open[open.length - 1];
    if (token === '"') throw new Error('A quoted string has no end');
    if (token === '(') {
      const inner: List = [];
      list.push(inner);
      open.push(inner);
    } else if (token === ')') {
      open.pop();
      if (open.length === 0) throw new Error('A closing bracket has no opening one');
    } else {
      list.push(quoted?.replace(/\\(.)/gs, '$1') ?? token);
    }
  }
  if (open.length > 1) throw new Error('An opening bracket has no closing one');
  const [root, ...rest] = open[0];
  if (!Array.isArray(root) || rest.length > 0) throw new Error('The text is not one bracketed list');
  return root;
}

/** The lists reached by following these names down from `list`. */
export function listsAt(list: List, ...path: string[]): List[] {
  return path.reduce(
    (parents, name) => parents.flat().filter((item): item is List => Array.isArray(item) && item[0] === name),
    [list],
  );
}

/** The text of the first `(name "text")` at this path. */
export function textAt(list: List, ...path: string[]): string {
  const text = listsAt(list, ...path)[0]?.[1];
  if (typeof text !== 'string') throw new Error(`A (${String(list[0])}) entry has no ${path.join(' ')}`);
  return text;
}
