#pragma once

// The whole public interface.

#include "cryptogen/chat.h"
#include "cryptogen/client.h"
#include "cryptogen/error.h"
#include "cryptogen/generation.h"
#include "cryptogen/grammar.h"
#include "cryptogen/linear_method.h"
#include "cryptogen/model.h"
#include "cryptogen/perplexity.h"
#include "cryptogen/progress.h"
#include "cryptogen/server.h"
