// Runs the server by itself. The one argument, if any, is a JSON file of options.
import { readFileSync } from 'node:fs';
import { startVcdServer } from './index.ts';

const [file] = process.argv.slice(2);
startVcdServer(file && JSON.parse(readFileSync(file, 'utf8'))).then(({ url, options }) => {
  console.log(`Serving the organisation "${options.org}" at ${url}, to the user "${options.username}".`);
});
