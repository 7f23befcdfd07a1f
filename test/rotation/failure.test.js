import test from 'tape'
import { interruptEverywhere } from './interruptions.js'

test('a rotation survives a failure at any step', (t) => interruptEverywhere(t, 'failure'))
