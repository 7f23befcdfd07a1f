export { folderRemote } from './folder.js'
