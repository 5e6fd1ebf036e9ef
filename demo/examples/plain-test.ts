// The smallest example: two documents with no session or network merge.
import { TextDoc } from 'reconverge'

const mine = new TextDoc('greeting')
mine.insert(0, 'Hello')
const yours = mine.cloneState()

mine.insert(5, ', world')
yours.insert(0, 'Oh! ')

mine.merge(yours)
yours.merge(mine)
console.log(`Mine:  ${mine.getText()}`)
console.log(`Yours: ${yours.getText()}`)
