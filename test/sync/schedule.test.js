// When writes leave a device, on a simulated clock.
import { networkTest } from './network.js'

const HOUR = 3_600_000

/** Gives the times of the device's uploads, from now on. */
function noteUploads(device, clock) {
  const [start, times] = [clock.now(), []]
  device.through = (method, name, serve) => {
    if (method === 'put') times.push(clock.now() - start)
    return serve()
  }
  return times
}

for (const delay of [undefined, 2000]) {
  networkTest(`with delay: ${delay}, a lone write goes at once, and a run gathers`, async (t, { open, clock }) => {
    const device = await open({}, { interval: HOUR, delay })
    await clock.sleep(5000)
    const times = noteUploads(device, clock)
    for (let i = 0; i < 120; i++) await Promise.all([device.set('note', i), clock.sleep(50)])
    await clock.sleep(5000)
    const gaps = times.slice(1).map((time, i) => Math.round(time - times[i]))
    const wait = delay ?? 400
    t.ok(times[0] < 50, `the first leaves after ${times[0]} ms`)
    t.ok(gaps.length >= 2 && gaps.every((gap) => gap >= wait && gap < wait + 200), `then every ${gaps} ms`)

    const later = noteUploads(device, clock)
    await device.set('note', 'last')
    await clock.sleep(50)
    t.equal(later.length, 1, 'and after a pause, the next is a lone write again')
  })
}
