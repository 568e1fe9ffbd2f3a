package main

var physicalAdvice = advice{}
