// It does nothing, to show what loading any module costs.
export {};
