package main

var fitAdvice = advice{}
