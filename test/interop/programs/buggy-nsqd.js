// Given to `node --import`, this runs in place of nsqd: the same code, but unbundled, so that
// SIGUSR2 can put the bug into it that NSQD_BUG names.
import { launch } from '../../../dist/runtime/launch.js';
import { nsqd } from '../../../dist/daemons/nsqd/nsqd.js';
import { DataFile } from '../../../dist/daemons/nsqd/storage/journal/data-file.js';
import { Journal } from '../../../dist/daemons/nsqd/storage/journal/journal.js';
import { Log } from '../../../dist/daemons/nsqd/storage/logs/log.js';
import { Cursor } from '../../../dist/daemons/nsqd/storage/queues/cursor.js';

function before(type, method, effect) {
  const original = type.prototype[method];
  type.prototype[method] = function (...args) {
    effect(this);
    return original.apply(this, args);
  };
}

const BUGS = {
  'leaves a hole in the journal': () => before(DataFile, 'place', (file) => file.size++),
  'miscounts what is written': () => before(Journal, 'didSync', (one) => (one.writtenPosition = 0)),
  'forgets where a log ends': () => before(Log, 'sweep', (log) => (log.end = 0)),
  'delivers without taking': () => (Cursor.prototype.take = () => {}),
};

process.on('SIGUSR2', BUGS[process.env.NSQD_BUG]);
await launch('nsqd', async () => nsqd);
