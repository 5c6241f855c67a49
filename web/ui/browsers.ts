/** The oldest browsers that the pages are built for, as the SDK is. */
export const BROWSERS = ['chrome100', 'safari15.4', 'firefox100']
