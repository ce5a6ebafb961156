#pragma once

#include <string>
#include <vector>

extern const std::vector<std::string> greetings;

// The name of whoever is to be greeted.
std::string addressee();
