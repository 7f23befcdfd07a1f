import { seeds } from '../support/suite.js'
import { testLives } from './histories.js'

testLives(1, seeds(12, 100))
